package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.files.BlockHosts;
import io.sparkgeo.internals.files.FilePart;
import io.sparkgeo.internals.files.Iceberg;
import io.sparkgeo.internals.graph.SqlSources;
import io.sparkgeo.internals.input.InputTable;
import io.sparkgeo.internals.input.Inventories;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.plans.physical.UnknownPartitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.datasources.FilePartition;
import org.apache.spark.sql.execution.datasources.FileScanRDD;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.execution.datasources.v2.BatchScanExec;
import org.apache.spark.sql.execution.datasources.v2.DataSourceRDD;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** A scan of files, by a v1 or a v2 source or by Iceberg, whose files can be dealt to its tasks anew. */
public final class FileScan {
  /** These decide between rows that tie by their task. */
  static final Pattern LIMIT = Pattern.compile("TakeOrdered.*|(Local|Global|Collect)LimitExec");

  private final SparkPlan operator;
  private final boolean isV1;

  private FileScan(Object operator) {
    this.operator = (SparkPlan) operator;
    isV1 = Nodes.kindOf(operator).equals("FileSourceScanExec");
  }

  /** Returns null for any other operator. */
  static FileScan at(Object operator) {
    boolean isScan =
        Nodes.kindOf(operator).equals("FileSourceScanExec")
            || (operator instanceof BatchScanExec && readsFiles(((BatchScanExec) operator).scan()));
    return isScan ? new FileScan(operator) : null;
  }

  private static boolean readsFiles(Object scan) {
    return Reflect.has(scan, "fileIndex") || Iceberg.owns(scan);
  }

  /** Returns a stage's scans, but for those under a limit. */
  public static List<FileScan> allIn(Object stage) {
    List<FileScan> scans = new ArrayList<>();
    FileScan scan = at(stage);
    if (scan != null) {
      scans.add(scan);
    } else if (!LIMIT.matcher(Nodes.kindOf(stage)).matches()) {
      Nodes.childrenOf(stage).forEach(child -> scans.addAll(allIn(child)));
    }
    return scans;
  }

  /** Calls back once the scan knows its files, on the thread that is about to make its RDD. */
  public void whenListed(Runnable action) throws LeftToSpark, ReflectiveOperationException {
    boolean isBucketed = isV1 && (Boolean) Reflect.call(operator, "bucketedScan");
    if (isBucketed || !Nodes.partsOf(operator, "outputOrdering").isEmpty()) {
      throw new LeftToSpark("the plan relies on the scan's buckets or order");
    }
    if (!(operator.outputPartitioning() instanceof UnknownPartitioning)) {
      throw new LeftToSpark("the plan relies on the scan's partitions");
    }
    AtomicBoolean isFirst = new AtomicBoolean(true);
    BeforeExecution.of(
        operator,
        () -> {
          if (isFirst.getAndSet(false)) {
            action.run();
          }
        });
  }

  /** Returns null if Spark cannot make the RDD. It will then try again, and report that itself. */
  public Files files() throws LeftToSpark, ReflectiveOperationException {
    // A stage that has used the RDD may have to compute a task again, from the same files.
    if (Reflect.field(operator.getClass(), "inputRDD").get(operator) != null) {
      throw new LeftToSpark("the scan has started already");
    }
    Object rdd;
    try {
      rdd = Reflect.call(operator, "inputRDD");
    } catch (IllegalStateException failed) {
      return null;
    }
    return new Files((RDD<?>) rdd);
  }

  /** Has the scan make its RDD now, and returns its files as they have then been dealt. */
  Files finalFiles() throws LeftToSpark, ReflectiveOperationException {
    try {
      Reflect.call(operator, operator.supportsColumnar() ? "executeColumnar" : "execute");
    } catch (IllegalStateException failed) {
      // Spark will try again, and report that itself.
      throw new LeftToSpark("the scan could not list its files");
    }
    return new Files((RDD<?>) Reflect.call(operator, "inputRDD"));
  }

  /** What Spark adds to each file's size when it packs them. */
  public long openCostBytes() {
    return operator.conf().filesOpenCostInBytes();
  }

  public double readShare() {
    Object source = Reflect.call(operator, isV1 ? "relation" : "scan");
    if (Iceberg.owns(source)) {
      return SqlSources.icebergReadShare(operator);
    }
    Object format = isV1 ? Reflect.call(source, "fileFormat") : source;
    Object read = isV1 ? Reflect.call(operator, "requiredSchema") : Reflect.call(source, "readDataSchema");
    return SqlSources.readShare(format, widthOf(read), widthOf(Reflect.call(source, "dataSchema")));
  }

  private static int widthOf(Object schema) {
    return ((StructType) schema).defaultSize();
  }

  /** The files, or parts of files, in the order in which Spark has dealt them. */
  public final class Files {
    public final List<Integer> countByTask = new ArrayList<>();

    final RDD<?> rdd;

    private final Field partitions;
    /** Spark's PartitionedFiles, or Iceberg's tasks. */
    private final List<Object> all = new ArrayList<>();
    private final List<FilePart> described = new ArrayList<>();
    private Object anyPartition;
    /** A v2 partition is in a Seq in Spark 3.5, and in an Option later. */
    private boolean inOptions;

    private Files(RDD<?> rdd) throws LeftToSpark, ReflectiveOperationException {
      this.rdd = rdd;
      if (rdd.getClass() != (isV1 ? FileScanRDD.class : DataSourceRDD.class)) {
        throw new LeftToSpark("the scan has no files to read");
      }
      partitions = Reflect.field(rdd.getClass(), isV1 ? "filePartitions" : "inputPartitions");
      for (Object task : Reflect.list(partitions.get(rdd), Object.class)) {
        inOptions = task instanceof Option;
        List<Object> parts = isV1 ? Collections.singletonList(task) : Reflect.list(task, Object.class);
        int before = all.size();
        for (Object part : parts) {
          boolean isSparks = part.getClass() == FilePartition.class;
          List<?> own = isSparks ? Arrays.asList(((FilePartition) part).files()) : Iceberg.tasksOf(part);
          if (own == null || (!isSparks && Iceberg.isGrouped(part))) {
            throw new LeftToSpark("the scan's source has partitions of its own kind");
          }
          all.addAll(own);
          described.addAll(FilePart.allIn(part));
          anyPartition = part;
        }
        countByTask.add(all.size() - before);
      }
    }

    public int count() {
      return all.size();
    }

    public long totalBytes() {
      return described.stream().mapToLong(part -> part.bytes).sum();
    }

    public InputTable inventory(Places places) throws LeftToSpark {
      return Inventories.ofFiles(rdd, anyPartition, described, places);
    }

    /** Takes each new task's files, by their numbers. */
    public void deal(int[][] filesByTask) throws LeftToSpark, ReflectiveOperationException {
      Numbers.checkEachOnce(Arrays.asList(filesByTask), all.size());
      BlockHosts hosts = new BlockHosts(rdd.context().hadoopConfiguration());
      List<Object> tasks = new ArrayList<>();
      for (int[] numbers : filesByTask) {
        List<Object> own = Arrays.stream(numbers).mapToObj(all::get).collect(Collectors.toList());
        Object task =
            anyPartition instanceof FilePartition
                ? new FilePartition(tasks.size(), own.toArray(new PartitionedFile[0]))
                : Iceberg.partitionOf(anyPartition, own, hosts.of(described.get(numbers[0])));
        tasks.add(isV1 ? task : inOptions ? Option.apply(task) : Reflect.seq(Collections.singletonList(task)));
      }
      Field remembered = Reflect.field(RDD.class, "partitions_");
      partitions.set(rdd, Reflect.seq(tasks));
      remembered.set(rdd, null);
    }
  }
}
