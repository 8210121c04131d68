package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.input.InputTable;
import io.sparkgeo.internals.input.Inventories;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.MapOutputStatistics;
import org.apache.spark.Partition;
import org.apache.spark.SimpleFutureAction;
import org.apache.spark.rdd.CoalescedRDD;
import org.apache.spark.rdd.CoalescedRDDPartition;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Final$;
import org.apache.spark.sql.catalyst.expressions.aggregate.PartialMerge$;
import org.apache.spark.sql.execution.CoalescedPartitionSpec;
import org.apache.spark.sql.execution.CollapseCodegenStages;
import org.apache.spark.sql.execution.PartialMapperPartitionSpec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.AQEShuffleReadExec;
import org.apache.spark.sql.execution.adaptive.ShuffleQueryStageExec;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import scala.Option;
import scala.concurrent.Awaitable;
import scala.concurrent.duration.Duration;
import scala.reflect.ClassTag;
import scala.reflect.ClassTag$;

/**
 * An aggregate that merges the partial results in a shuffle that has been written.
 *
 * <p>{@code Final(Read(shuffle))} can become {@code Final(Read(Exchange(Merge(ReadByGroup(shuffle)))))}. The new
 * exchange partitions as the old one did, and the final read keeps its partitions, so that each later task gets
 * the same keys. All nodes are Spark's own. The DAG scheduler runs the merge as a parent of the final stage.
 */
public final class Aggregation {
  private static final Pattern AGGREGATE = Pattern.compile("(Hash|ObjectHash|Sort)AggregateExec");
  /** Far from the query's own numbers. The sample and the merge have the same, and so share compiled code. */
  private static final int CODEGEN_IDS_FROM = 10_000;
  private static final ClassTag<InternalRow> ROWS = ClassTag$.MODULE$.apply(InternalRow.class);

  private final Object aggregate;
  /** Either is null if the plan has none. */
  private final Object sort;

  private final Object read;
  private final ShuffleQueryStageExec stage;

  private Aggregation(Object aggregate, Object sort, Object read, ShuffleQueryStageExec stage) {
    this.aggregate = aggregate;
    this.sort = sort;
    this.read = read;
    this.stage = stage;
  }

  /** Returns null for any other operator. */
  public static Aggregation at(Object operator) {
    if (!AGGREGATE.matcher(Nodes.kindOf(operator)).matches()) {
      return null;
    }
    Object input = Nodes.childrenOf(operator).get(0);
    Object sort = input instanceof SortExec ? input : null;
    input = sort == null ? input : Nodes.childrenOf(sort).get(0);
    Object read = input instanceof AQEShuffleReadExec ? input : null;
    input = read == null ? input : Nodes.childrenOf(read).get(0);
    if (!(input instanceof ShuffleQueryStageExec)) {
      return null;
    }
    Aggregation found = new Aggregation(operator, sort, read, (ShuffleQueryStageExec) input);
    return found.readsWholeReducers() && found.onlyMerges() ? found : null;
  }

  private boolean readsWholeReducers() {
    return stage.shuffle().getClass() == ShuffleExchangeExec.class
        && stage.isMaterialized()
        && stage.mapStats().isDefined()
        && (read == null
            || Nodes.partsOf(read, "partitionSpecs").stream().allMatch(CoalescedPartitionSpec.class::isInstance));
  }

  /** Whether its input is its keys and then its buffers, which is also what a merge gives. */
  private boolean onlyMerges() {
    List<Object> keys = Nodes.partsOf(aggregate, "groupingExpressions");
    List<Object> columns = Nodes.partsOf(stage, "output");
    int buffers = 0;
    for (Object one : Nodes.partsOf(aggregate, "aggregateExpressions")) {
      AggregateExpression expression = (AggregateExpression) one;
      if (expression.mode() != Final$.MODULE$ && expression.mode() != PartialMerge$.MODULE$) {
        return false;
      }
      buffers += Nodes.partsOf(expression.aggregateFunction(), "inputAggBufferAttributes").size();
    }
    boolean fits = columns.size() == keys.size() + buffers;
    for (int i = 0; fits && i < keys.size(); i++) {
      fits = keys.get(i) instanceof Attribute && ((Attribute) keys.get(i)).semanticEquals((Attribute) columns.get(i));
    }
    return fits && !Nodes.partsOf(aggregate, "requiredChildDistributionExpressions").isEmpty();
  }

  public int shuffleId() {
    return stage.mapStats().get().shuffleId();
  }

  public long[] reducerBytes() {
    return stage.mapStats().get().bytesByPartitionId();
  }

  public int mapCount() {
    return stage.shuffle().numMappers();
  }

  public InputTable inventory(Places places) throws LeftToSpark {
    return Inventories.ofMaps(((ShuffleExchangeExec) stage.shuffle()).shuffleDependency(), places);
  }

  /** Returns the aggregate, with each group's outputs merged before it reads them. */
  public Object withMerge(List<MapGroup> groups) throws ReflectiveOperationException {
    for (MapGroup group : groups) {
      int[] cuts = group.cuts;
      boolean isAscending = Arrays.equals(cuts, Arrays.stream(cuts).sorted().toArray());
      if (!isAscending || cuts[0] != 0 || cuts[cuts.length - 1] != reducerBytes().length) {
        throw new IllegalArgumentException("the engine's answer does not have each reducer once");
      }
    }
    ShuffleQueryStageExec merged = (ShuffleQueryStageExec) Nodes.copy(stage, "plan", exchangeOfMerge(groups));
    // Adaptive execution takes it for done, and only reads these sizes for its metrics.
    merged.resultOption().set(stage.resultOption().get());
    return above(read == null ? merged : Nodes.copy(read, "child", merged), aggregate);
  }

  /**
   * Merges a few reducers in a job of its own, and returns the size of the result as a share of theirs.
   *
   * @throws LeftToSpark if the job fails or takes too long
   */
  public double keptShare(List<MapGroup> groups, long waitMs)
      throws LeftToSpark, InterruptedException, ReflectiveOperationException {
    ShuffleExchangeExec exchange = exchangeOfMerge(groups);
    SimpleFutureAction<MapOutputStatistics> job = exchange.sparkContext().submitMapStage(exchange.shuffleDependency());
    Awaitable<MapOutputStatistics> end = job;
    try {
      end.ready(Duration.create(waitMs, TimeUnit.MILLISECONDS), null);
    } catch (TimeoutException e) {
      throw new LeftToSpark("a sample of its keys did not end within " + waitMs + " ms");
    } finally {
      if (!job.isCompleted()) {
        job.cancel();
      }
    }
    if (job.value().get().isFailure()) {
      Throwable cause = job.value().get().failed().get();
      if (String.valueOf(cause.getMessage()).matches("(?s)(\\[\\w+] )?Job \\d+ cancelled.*")) {
        throw new Cancelled(cause);
      }
      throw new LeftToSpark("a sample of its keys failed");
    }
    int[] cuts = groups.get(0).cuts;
    long readBytes = Arrays.stream(reducerBytes(), cuts[0], cuts[cuts.length - 1]).sum();
    return Arrays.stream(job.value().get().get().bytesByPartitionId()).sum() / Math.max(1.0, readBytes);
  }

  private ShuffleExchangeExec exchangeOfMerge(List<MapGroup> groups) throws ReflectiveOperationException {
    Numbers.checkEachOnce(groups.stream().map(group -> group.maps).collect(Collectors.toList()), mapCount());
    List<Object> merging = new ArrayList<>();
    for (Object expression : Nodes.partsOf(aggregate, "aggregateExpressions")) {
      merging.add(Nodes.copy(expression, "mode", PartialMerge$.MODULE$));
    }
    Object merge =
        Nodes.copy(
            aggregate,
            "requiredChildDistributionExpressions", Option.empty(),
            "aggregateExpressions", Reflect.seq(merging),
            "resultExpressions", Reflect.call(stage, "output"));
    SparkPlan plan = (SparkPlan) above(readByGroup(groups), merge);
    SparkPlan compiled = new CollapseCodegenStages(new AtomicInteger(CODEGEN_IDS_FROM)).apply(plan);
    return (ShuffleExchangeExec)
        Nodes.copy(stage.shuffle(), "outputPartitioning", stage.outputPartitioning(), "child", compiled);
  }

  /** Puts an aggregate over an input, with the sort that a sort aggregate needs. */
  private Object above(Object input, Object top) {
    Object copy = Nodes.copy(top, "child", sort == null ? input : Nodes.copy(sort, "child", input));
    ((SparkPlan) copy).copyTagsFrom((SparkPlan) top);
    return copy;
  }

  /** Spark can read one map's range of reducers, so a task's maps are read one after another. */
  private Object readByGroup(List<MapGroup> groups) throws ReflectiveOperationException {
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
    Object byMap = AQEShuffleReadExec.class.getConstructors()[0].newInstance(stage, Reflect.seq(specs));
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
