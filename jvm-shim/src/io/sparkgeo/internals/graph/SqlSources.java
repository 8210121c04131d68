package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.files.BlockHosts;
import io.sparkgeo.internals.files.Iceberg;
import java.net.URI;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;
import org.apache.hadoop.fs.Path;
import org.apache.spark.rdd.RDD;
import scala.runtime.AbstractFunction1;

/**
 * Describes the leaves of one SQL execution's plan from what Spark already holds in memory. It asks
 * no file system, catalog or connector, any of which could take long or start a job.
 */
public final class SqlSources {
  private static final String SQL = "org.apache.spark.sql.";
  /** Leaves that make their own rows, or have none, and so cost the same wherever they run. */
  private static final Pattern READS_NOTHING =
      Pattern.compile("(LocalTableScan|OneRowRelation|EmptyRelation|CommandResult|ExecutedCommand)Exec");
  private static final Pattern COLUMNAR = Pattern.compile("Parquet|Orc");
  /** Catalyst's expressions that run a user's code, or wait for another query's result. */
  private static final Pattern NOT_SELF_CONTAINED =
      Pattern.compile("UDF|Subquery|DynamicPruning|^Invoke|ApplyFunction");
  /** A source without statistics claims Long.MAX_VALUE bytes, which Spark may then scale by its columns. */
  private static final double MOST_CREDIBLE_BYTES = 1e16;
  /**
   * Each of a query's stages asks, and summing a large table's files is slow. The sums last for one
   * execution only: file indexes are equal by their paths, and are refreshed in place.
   */
  private static final Map<Object, Map<Object, ScanFolders>> SUMS_BY_EXECUTION =
      Collections.synchronizedMap(new WeakHashMap<>());

  private final Map<Object, ScanFolders> sums;
  private final Set<RDD<?>> submitted;

  SqlSources(Object execution, RDD<?> submittedRdd) {
    sums = SUMS_BY_EXECUTION.computeIfAbsent(execution, unused -> new ConcurrentHashMap<>());
    submitted = StageRdds.endingIn(submittedRdd);
  }

  /** Fills in a leaf's operator. Returns its first path, which names it in the history, or null. */
  String describe(Object leaf, Operator source) throws ReflectiveOperationException {
    String type = source.name;
    if (type.equals("FileSourceScanExec") || type.equals("BatchScanExec")) {
      source.inOtherStage = !submitted.contains(Reflect.field(leaf.getClass(), "inputRDD").get(leaf));
    }
    if (type.equals("FileSourceScanExec")) {
      Object relation = Reflect.call(leaf, "relation");
      Object index = Reflect.call(relation, "location");
      Object listing = Reflect.field(leaf.getClass(), "selectedPartitions").get(leaf);
      ScanFolders files = filesOf(index, Reflect.call(leaf, "partitionFilters"), listing);
      int rowBytes = widthOf(relation, "dataSchema");
      source.readShare = readShare(Reflect.call(relation, "fileFormat"), widthOf(leaf, "requiredSchema"), rowBytes);
      return describeFiles(leaf, rootsOf(index), files, rowBytes, source);
    }
    Object scan = type.equals("BatchScanExec") ? Reflect.call(leaf, "scan") : null;
    if (scan != null && isA(scan, SQL + "execution.datasources.v2.FileScan")) {
      Object index = Reflect.call(scan, "fileIndex");
      ScanFolders files = filesOf(index, Reflect.call(scan, "partitionFilters"), null);
      int rowBytes = widthOf(scan, "dataSchema");
      source.readShare = readShare(scan, widthOf(scan, "readDataSchema"), rowBytes);
      return describeFiles(leaf, rootsOf(index), files, rowBytes, source);
    }
    if (scan != null && Iceberg.owns(scan)) {
      // Iceberg has planned its files by now, since Spark asks whether they can be read in batches.
      Object planned = Reflect.field(leaf.getClass(), "inputPartitions").get(leaf);
      Object key = System.identityHashCode(scan);
      ScanFolders files = planned == null ? null : sums.computeIfAbsent(key, same -> ScanFolders.ofPartitions(planned));
      source.readShare = icebergReadShare(leaf);
      Object table = Reflect.call(leaf, "table");
      describeFiles(leaf, Collections.emptyList(), files, widthOf(table, "schema"), source);
      return (String) Reflect.call(table, "name");
    }
    if (type.equals("HiveTableScanExec")) {
      Object table = Reflect.call(Reflect.call(leaf, "relation"), "tableMeta");
      List<Object> roots = Reflect.list(Reflect.call(Reflect.call(table, "storage"), "locationUri"), Object.class);
      roots.replaceAll(uri -> new Path((URI) uri));
      return describeFiles(leaf, roots, null, widthOf(table, "schema"), source);
    }
    if (type.equals("RangeExec")) {
      source.rows = ((Number) Reflect.call(leaf, "numElements")).doubleValue();
    } else if (!READS_NOTHING.matcher(type).matches()) {
      source.unlocated = true;
      source.rows = statedRows(leaf);
    }
    return null;
  }

  private static List<Object> rootsOf(Object index) {
    return Reflect.list(Reflect.call(index, "rootPaths"), Object.class);
  }

  private static String describeFiles(Object leaf, List<?> roots, ScanFolders files, int rowBytes, Operator source) {
    if (files != null) {
      source.folders = files.bytesByFolder;
      source.unlocated = files.hasBlockHosts;
      source.rows = files.totalBytes / (1.0 + rowBytes);
    } else {
      // Spark lists a catalog's partitions, or a table format's files, only when the scan starts.
      source.rows = statedRows(leaf);
      source.unlocated = source.rows == null || roots.size() != 1;
      if (!source.unlocated) {
        source.folders = Collections.singletonMap(roots.get(0).toString(), (long) (source.rows * (1 + rowBytes)));
        source.unlocated = BlockHosts.exist((Path) roots.get(0));
      }
    }
    return roots.isEmpty() ? null : roots.get(0).toString();
  }

  /** Returns null if Spark has not listed them. `listing` is the scan's own, once it has made one. */
  private ScanFolders filesOf(Object index, Object partitionFilters, Object listing) {
    boolean isInMemory =
        index.getClass().getName().startsWith(SQL + "execution.")
            && isA(index, SQL + "execution.datasources.PartitioningAwareFileIndex");
    if (listing == null && !isInMemory) {
      return null;
    }
    Object filters = Reflect.call(partitionFilters, "filter", new SelfContained());
    Object none = Reflect.call(filters, "take", 0);
    // No plan in the key: through its subqueries, one would keep the execution from being collected.
    return sums.computeIfAbsent(
        Arrays.asList(System.identityHashCode(index), partitionFilters.hashCode()),
        unused -> ScanFolders.ofListing(listing != null ? listing : Reflect.call(index, "listFiles", filters, none)));
  }

  /** Returns the rows by the source's statistics, or null. */
  private static Double statedRows(Object leaf) {
    for (Object logical : Reflect.list(Reflect.call(leaf, "logicalLink"), Object.class)) {
      List<Object> relations = Reflect.list(Reflect.call(logical, "collectLeaves"), Object.class);
      // A join that was pushed into the source has several, and none of them tells its size.
      Object statistics = relations.size() == 1 ? statisticsOf(relations.get(0)) : null;
      if (statistics != null) {
        List<Number> rows = Reflect.list(Reflect.call(statistics, "rowCount"), Number.class);
        double bytes = ((Number) Reflect.call(statistics, "sizeInBytes")).doubleValue();
        if (!rows.isEmpty()) {
          return rows.get(0).doubleValue();
        }
        if (bytes < MOST_CREDIBLE_BYTES) {
          return bytes / (1 + widthOf(relations.get(0), "schema"));
        }
      }
    }
    return null;
  }

  /** A connector's count only if Spark has asked for them, as it does to choose a join. */
  private static Object statisticsOf(Object relation) {
    List<Object> known = Reflect.list(Reflect.call(relation, "statsCache"), Object.class);
    if (!known.isEmpty()) {
      return known.get(0);
    }
    switch (relation.getClass().getSimpleName()) {
      case "InMemoryRelation":
        // Its own statistics need a lock that is held while the cache's jobs run.
        return Reflect.call(relation, "statsOfPlanToCache");
      case "HiveTableRelation":
        return Reflect.call(relation, "computeStats");
      case "LogicalRelation":
        Object base = Reflect.call(relation, "relation");
        Object sizer = isA(base, SQL + "execution.datasources.HadoopFsRelation") ? Reflect.call(base, "location") : base;
        boolean isSparks = sizer.getClass().getName().startsWith(SQL + "execution.datasources.");
        return isSparks ? Reflect.call(relation, "computeStats") : null;
      default:
        return null;
    }
  }

  /** Returns the share of its files that a scan reads, by the nominal widths of the columns. */
  public static double readShare(Object format, int readBytes, int rowBytes) {
    boolean isColumnar = COLUMNAR.matcher(format.getClass().getSimpleName()).find();
    return isColumnar ? columnShare(readBytes, rowBytes) : 1;
  }

  /** The same for a BatchScanExec of Iceberg's, whose files are taken to be columnar. */
  public static double icebergReadShare(Object leaf) {
    int readBytes = widthOf(Reflect.call(leaf, "scan"), "readSchema");
    return columnShare(readBytes, widthOf(Reflect.call(leaf, "table"), "schema"));
  }

  private static double columnShare(int readBytes, int rowBytes) {
    return Math.min(1, (1.0 + readBytes) / (1.0 + rowBytes));
  }

  private static int widthOf(Object owner, String schema) {
    return Reflect.callInt(Reflect.call(owner, schema), "defaultSize");
  }

  /** By name, since an application need not have Spark SQL. */
  private static boolean isA(Object value, String type) {
    try {
      return Class.forName(type, false, value.getClass().getClassLoader()).isInstance(value);
    } catch (ClassNotFoundException e) {
      return false;
    }
  }

  /** Keeps the filters that are safe to evaluate here. Leaving one out only makes the scan seem larger. */
  private static final class SelfContained extends AbstractFunction1<Object, Object> {
    @Override
    public Boolean apply(Object expression) {
      Class<?> type = expression.getClass();
      return type.getName().startsWith(SQL + "catalyst.expressions.")
          && !NOT_SELF_CONTAINED.matcher(type.getSimpleName()).find()
          && Reflect.list(Reflect.call(expression, "children"), Object.class).stream().allMatch(this::apply);
    }
  }
}
