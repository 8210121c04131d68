package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.SparkEnv;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.rdd.RDD;
import org.apache.spark.storage.BlockStatus;
import org.apache.spark.storage.BroadcastBlockId;
import scala.Option;
import scala.concurrent.Promise;
import scala.util.Try;

/**
 * A SQL execution's physical plan as it stands now; adaptive execution replaces it as stages end.
 *
 * <p>This must not disturb planning. So it forces no lazy value, which could start a job or wait
 * for one, and asks for no logical statistics, which Spark would cache and then plan with.
 */
public final class SqlGraph {
  private final List<Operator> operators = new ArrayList<>();
  private final Map<Object, Integer> known = new IdentityHashMap<>();
  private final SqlSources sources;

  private SqlGraph(SqlSources sources) {
    this.sources = sources;
  }

  static List<Operator> of(String executionId, RDD<?> submitted) throws ReflectiveOperationException {
    Object execution = SqlExecutions.queryOf(executionId);
    if (execution == null) {
      return Collections.emptyList();
    }
    SqlGraph graph = new SqlGraph(new SqlSources(execution, submitted));
    graph.add(Reflect.call(execution, "executedPlan"), 0);
    return graph.operators;
  }

  private int add(Object plan, int depth) throws ReflectiveOperationException {
    Object wrapped = wrappedBy(plan);
    if (wrapped != null) {
      return add(wrapped, depth);
    }
    if (known.containsKey(plan)) {
      return known.get(plan);
    }
    QueryGraph.checkSize(operators.size() + depth);
    String type = plan.getClass().getSimpleName();
    Operator operator = new Operator(type);
    for (Object child : Reflect.list(Reflect.call(plan, "children"), Object.class)) {
      operator.inputs.add(add(child, depth + 1));
    }
    StringBuilder text = new StringBuilder();
    for (Object column : Reflect.list(Reflect.call(plan, "output"), Object.class)) {
      operator.rowBytes += Reflect.callInt(Reflect.call(column, "dataType"), "defaultSize");
      text.append(column);
    }
    if (type.equals("ShuffleExchangeExec")) {
      operator.boundary = "shuffle";
      ShuffleDependency<?, ?, ?> dependency = dependencyOf(plan);
      operator.shuffle = dependency == null ? null : dependency.shuffleId();
      text.append(Reflect.call(plan, "outputPartitioning"));
    } else if (type.equals("BroadcastExchangeExec")) {
      operator.boundary = "broadcast";
      operator.broadcastBytes = broadcastBytes(plan);
    } else if (type.equals("FilterExec")) {
      text = new StringBuilder(Reflect.call(plan, "condition").toString());
    } else if (operator.inputs.isEmpty()) {
      text.append(sources.describe(plan, operator));
    }
    // Columns and plans are numbered anew each time.
    operator.identity = text.toString().replaceAll("#\\d+|id=\\d+", "").hashCode();
    known.put(plan, operators.size());
    operators.add(operator);
    return known.get(plan);
  }

  /** Returns the plan that a leaf stands for, or null if it is an operator of its own. */
  static Object wrappedBy(Object plan) {
    String type = plan.getClass().getSimpleName();
    if (type.equals("AdaptiveSparkPlanExec")) {
      return Reflect.call(plan, "executedPlan");
    }
    if (type.equals("ReusedExchangeExec")) {
      return Reflect.call(plan, "child");
    }
    return type.endsWith("QueryStageExec") ? Reflect.call(plan, "plan") : null;
  }

  /** Returns null until Spark has made it. */
  public static ShuffleDependency<?, ?, ?> dependencyOf(Object exchange) {
    try {
      return (ShuffleDependency<?, ?, ?>) Reflect.field(exchange.getClass(), "shuffleDependency").get(exchange);
    } catch (ReflectiveOperationException e) {
      return null;
    }
  }

  /** Sums its compressed pieces in the driver's store. The plan's own metric is its size in memory. */
  public static long broadcastBytes(Object exchange) throws ReflectiveOperationException {
    // Adaptive execution goes on once this promise is kept. The exchange's `relationFuture` is done only later.
    Promise<?> promise = (Promise<?>) Reflect.field(exchange.getClass(), "promise").get(exchange);
    Try<?> built = promise == null || !promise.isCompleted() ? null : promise.future().value().get();
    if (built == null || built.isFailure()) {
      return 0;
    }
    long id = ((Broadcast<?>) built.get()).id();
    long bytes = 0;
    for (int piece = 0; ; piece++) {
      Option<BlockStatus> stored =
          SparkEnv.get().blockManager().getStatus(new BroadcastBlockId(id, "piece" + piece));
      if (stored.isEmpty()) {
        return bytes;
      }
      bytes += Math.max(stored.get().memSize(), stored.get().diskSize());
    }
  }
}
