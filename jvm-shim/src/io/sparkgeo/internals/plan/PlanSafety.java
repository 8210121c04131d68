package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.exchange.BroadcastExchangeLike;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeLike;
import org.apache.spark.sql.internal.SQLConf;

/**
 * Whether a query's answer can depend on how its rows fall into partitions, or on their order within one.
 * Only what is listed here and in {@link ExpressionSafety} is taken to be safe.
 */
public final class PlanSafety {
  private static final Pattern SAFE =
      Pattern.compile(
          "Project|Filter|Aggregate|Join|Union|Expand|Generate|Window|WindowGroupLimit|Subquery"
              + "|WithCTE|CTERelation(Def|Ref)|Range|(Local|OneRow|Empty|Logical|HiveTable)Relation"
              + "|DataSourceV2ScanRelation|LogicalRDD");
  private static final Pattern LIMIT = Pattern.compile("(Global|Local)Limit|Offset");

  public static final PlanSafety BECOMES_RDD = unsafe("its partitions are kept, as for an RDD or a checkpoint");

  /** Null for a query that may be rewritten. */
  public final String whyUnsafe;
  /** Whether its partitions become files, and so must each keep their rows. */
  public final boolean writesFiles;
  /** Whether all its rows pass through an aggregate, which forgets their order. */
  private final boolean isAggregated;

  private PlanSafety(String whyUnsafe, boolean writesFiles, boolean isAggregated) {
    this.whyUnsafe = whyUnsafe;
    this.writesFiles = writesFiles;
    this.isAggregated = isAggregated;
  }

  public static PlanSafety unsafe(String why) {
    return new PlanSafety(why, false, false);
  }

  /** Must be called on the thread that started the query. */
  public static PlanSafety of(Object queryExecution, Callers callers) {
    Object root = ((QueryExecution) queryExecution).optimizedPlan();
    boolean writesFiles = Nodes.kindOf(root).equals("InsertIntoHadoopFsRelationCommand");
    try {
      Object rows = writesFiles ? rowsOfWrite(root) : discards(root) ? Nodes.childrenOf(root).get(0) : root;
      check(rows, Collections.newSetFromMap(new IdentityHashMap<>()));
      if (rows == root && !callers.takeOnlyRows()) {
        return BECOMES_RDD;
      }
      return new PlanSafety(null, writesFiles, isAggregated(rows));
    } catch (LeftToSpark e) {
      return unsafe(e.getMessage());
    }
  }

  /** After a shuffle Spark's own order is open. Without one, rows come in the order of their files. */
  public boolean showsOrderOf(Object stage) {
    return !(stage instanceof ShuffleExchangeLike) && !(stage instanceof BroadcastExchangeLike && isAggregated);
  }

  /** Whether it writes to the {@code noop} format. */
  private static boolean discards(Object root) {
    return Nodes.kindOf(root).matches("AppendData|OverwriteByExpression")
        && Reflect.call(Reflect.call(root, "table"), "name").equals("noop-table");
  }

  private static Object rowsOfWrite(Object write) throws LeftToSpark {
    String options = Reflect.call(write, "options").toString().toLowerCase(Locale.ROOT);
    if (SQLConf.get().maxRecordsPerFile() > 0 || options.contains("maxrecordsperfile")) {
      throw new LeftToSpark("with maxRecordsPerFile, the order of rows decides their files");
    }
    Object rows = Nodes.childrenOf(write).get(0);
    // Spark sorts each partition by the columns that name the folders and buckets.
    while (Nodes.kindOf(rows).equals("WriteFiles") || isSort(rows, false)) {
      rows = Nodes.childrenOf(rows).get(0);
    }
    return rows;
  }

  private static void check(Object plan, Set<Object> checked) throws LeftToSpark {
    if (!checked.add(plan)) {
      return;
    }
    String kind = Nodes.kindOf(plan);
    if (((LogicalPlan) plan).isStreaming()) {
      throw new LeftToSpark("it is a streaming query");
    } else if (LIMIT.matcher(kind).matches()) {
      checkSorted(plan);
    } else if (kind.equals("InMemoryRelation")) {
      throw new LeftToSpark("it reads or fills a cache, whose partitions later queries can see");
    } else if (!isSort(plan, true) && !(SAFE.matcher(kind).matches() && isSparks(plan))) {
      String name = kind.equals("Sort") ? "a sort within partitions" : kind;
      throw new LeftToSpark(name + " may depend on how rows fall into partitions");
    }
    for (Object input : new ExpressionSafety(plan).checkAndListSubqueries()) {
      check(input, checked);
    }
    for (Object input : Nodes.childrenOf(plan)) {
      check(input, checked);
    }
  }

  private static void checkSorted(Object limit) throws LeftToSpark {
    Object rows = limit;
    while (LIMIT.matcher(Nodes.kindOf(rows)).matches() || Nodes.kindOf(rows).equals("Project")) {
      rows = Nodes.childrenOf(rows).get(0);
    }
    if (!isSort(rows, true)) {
      throw new LeftToSpark("a limit without ORDER BY keeps whichever rows come first");
    }
  }

  private static boolean isSort(Object plan, boolean global) {
    return plan instanceof Sort && ((Sort) plan).global() == global;
  }

  private static boolean isSparks(Object plan) {
    return plan.getClass().getName().startsWith("org.apache.spark.sql.");
  }

  private static boolean isAggregated(Object plan) {
    List<Object> inputs = Nodes.childrenOf(plan);
    return Nodes.kindOf(plan).equals("Aggregate")
        || (!inputs.isEmpty() && inputs.stream().allMatch(PlanSafety::isAggregated));
  }
}
