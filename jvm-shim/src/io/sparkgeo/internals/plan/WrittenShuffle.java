package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.input.InputTable;
import io.sparkgeo.internals.input.Inventories;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.Partition;
import org.apache.spark.rdd.CoalescedRDD;
import org.apache.spark.rdd.CoalescedRDDPartition;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.CoalescedPartitionSpec;
import org.apache.spark.sql.execution.PartialMapperPartitionSpec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.adaptive.AQEShuffleReadExec;
import org.apache.spark.sql.execution.adaptive.ShuffleQueryStageExec;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import scala.Option;
import scala.reflect.ClassTag;
import scala.reflect.ClassTag$;

/**
 * An operator's input that is a shuffle whose maps have ended: {@code Sort(Read(shuffle))}, where the sort and the
 * read may be missing. None of it has crossed a link yet.
 *
 * <p>It can become {@code Sort(Read(Exchange(...(ReadWhereItIs(shuffle)))))}. The new exchange partitions as the
 * old one did, and the read keeps its partitions, so that each later task gets the same keys.
 */
public final class WrittenShuffle {
  private static final ClassTag<InternalRow> ROWS = ClassTag$.MODULE$.apply(InternalRow.class);

  final ShuffleQueryStageExec stage;
  /** Either is null if the plan has none. */
  private final Object sort;

  private final Object read;

  private WrittenShuffle(Object sort, Object read, ShuffleQueryStageExec stage) {
    this.sort = sort;
    this.read = read;
    this.stage = stage;
  }

  /** Returns null for any other input. */
  static WrittenShuffle at(Object top) {
    Object sort = top instanceof SortExec ? top : null;
    Object input = sort == null ? top : Nodes.childrenOf(sort).get(0);
    Object read = input instanceof AQEShuffleReadExec ? input : null;
    input = read == null ? input : Nodes.childrenOf(read).get(0);
    if (!(input instanceof ShuffleQueryStageExec)) {
      return null;
    }
    ShuffleQueryStageExec stage = (ShuffleQueryStageExec) input;
    boolean isWritten =
        stage.shuffle().getClass() == ShuffleExchangeExec.class
            && stage.isMaterialized()
            && stage.mapStats().isDefined();
    return isWritten ? new WrittenShuffle(sort, read, stage) : null;
  }

  /** False if Spark has split a skewed reducer, or reads each map where it is. */
  boolean isReadByWholeReducers() {
    return read == null
        || Nodes.partsOf(read, "partitionSpecs").stream().allMatch(CoalescedPartitionSpec.class::isInstance);
  }

  boolean isReadByMap() {
    return read != null && ((AQEShuffleReadExec) read).isLocalRead();
  }

  int readerCount() {
    return read == null ? reducerBytes().length : Nodes.partsOf(read, "partitionSpecs").size();
  }

  public int shuffleId() {
    return stage.mapStats().get().shuffleId();
  }

  public long[] reducerBytes() {
    return stage.mapStats().get().bytesByPartitionId();
  }

  public long totalBytes() {
    return Arrays.stream(reducerBytes()).sum();
  }

  public int mapCount() {
    return stage.shuffle().numMappers();
  }

  public InputTable inventory(Places places) throws LeftToSpark {
    return Inventories.ofMaps(((ShuffleExchangeExec) stage.shuffle()).shuffleDependency(), places);
  }

  /** Returns an exchange that partitions these rows as this shuffle does. */
  ShuffleExchangeExec exchangeOf(Object rows) {
    return (ShuffleExchangeExec)
        Nodes.copy(
            stage.shuffle(), "outputPartitioning", stage.outputPartitioning(), "child", AddedStages.compiled(rows));
  }

  /** Returns the operator's input, with another exchange in place of this shuffle's. */
  Object replacedBy(ShuffleExchangeExec exchange) {
    ShuffleQueryStageExec other = (ShuffleQueryStageExec) Nodes.copy(stage, "plan", exchange);
    // Adaptive execution takes it for done, and only reads these sizes for its metrics.
    other.resultOption().set(stage.resultOption().get());
    return sorted(read == null ? other : Nodes.copy(read, "child", other));
  }

  /** Adds the sort that the operator needs, if any. */
  Object sorted(Object rows) {
    return sort == null ? rows : Nodes.copy(sort, "child", rows);
  }

  /** Runs a sample that is made from these reducers, and returns its size as a share of theirs. */
  double keptShare(Object sample, int[] cuts, long waitMs) throws LeftToSpark, InterruptedException {
    long readBytes = Arrays.stream(reducerBytes(), cuts[0], cuts[cuts.length - 1]).sum();
    return AddedStages.bytesOfSample(exchangeOf(sample), waitMs) / Math.max(1.0, readBytes);
  }

  Object readReducer(int reducer) {
    Object spec = new CoalescedPartitionSpec(reducer, reducer + 1, Option.apply(reducerBytes()[reducer]));
    return Nodes.create(AQEShuffleReadExec.class, stage, Collections.singletonList(spec));
  }

  Object readAllByGroup(List<MapGroup> groups) throws ReflectiveOperationException {
    groups.forEach(group -> Numbers.checkCuts(group.cuts, reducerBytes().length));
    return readByGroup(groups);
  }

  /** Spark can read one map's range of reducers, so a task's maps are read one after another. */
  Object readByGroup(List<MapGroup> groups) throws ReflectiveOperationException {
    Numbers.checkEachOnce(groups.stream().map(group -> group.maps).collect(Collectors.toList()), mapCount());
    List<Object> specs = new ArrayList<>();
    List<int[]> specsByTask = new ArrayList<>();
    for (MapGroup group : groups) {
      for (int slice = 0; slice + 1 < group.cuts.length; slice++) {
        specsByTask.add(IntStream.range(specs.size(), specs.size() + group.maps.length).toArray());
        for (int map : group.maps) {
          specs.add(new PartialMapperPartitionSpec(map, group.cuts[slice], group.cuts[slice + 1]));
        }
      }
    }
    Object byMap = Nodes.create(AQEShuffleReadExec.class, stage, specs);
    Field rddOfRead = Reflect.computedField(byMap, AQEShuffleReadExec.class, "shuffleRDD");
    @SuppressWarnings("unchecked")
    RDD<InternalRow> parts = (RDD<InternalRow>) rddOfRead.get(byMap);
    RDD<InternalRow> joined = new CoalescedRDD<>(parts, specsByTask.size(), Option.empty(), ROWS);
    Partition[] tasks = new Partition[specsByTask.size()];
    for (int task = 0; task < tasks.length; task++) {
      int[] own = specsByTask.get(task);
      // One of its maps' hosts, for when Spark places the task itself.
      Object hosts = Reflect.call(parts, "preferredLocations", parts.partitions()[own[task % own.length]]);
      Option<String> host = Option.apply(Reflect.list(hosts, String.class).stream().findFirst().orElse(null));
      tasks[task] = new CoalescedRDDPartition(task, parts, own, host);
    }
    Reflect.field(RDD.class, "partitions_").set(joined, tasks);
    rddOfRead.set(byMap, joined);
    return byMap;
  }
}
