package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.lang.reflect.Field;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.AdaptiveSparkPlanExec;
import org.apache.spark.sql.internal.SessionState;
import scala.Function0;

/**
 * A Dataset keeps the plan that it was collected with, and gives the same partitions to a later
 * {@code checkpoint} or PySpark's {@code rdd}. Those must be Spark's own, so the query is then planned anew.
 */
public final class LaterUse implements Runnable {
  private final QueryExecution query;
  private final Object adaptive;
  /** Where Spark 4 keeps an operator's RDD; null in 3.5, which makes it from the plan each time. */
  private final Field keptRdd;

  private final Field finalPlan;
  private final AtomicBoolean hasOtherPartitions;

  private LaterUse(QueryExecution query, AtomicBoolean hasOtherPartitions) throws NoSuchFieldException {
    this.hasOtherPartitions = hasOtherPartitions;
    this.query = query;
    adaptive = query.executedPlan();
    boolean keepsRdd = !query.executedPlan().sparkContext().version().startsWith("3.");
    keptRdd = keepsRdd ? Reflect.field(SparkPlan.class, "executeRDD") : null;
    finalPlan = Reflect.field(AdaptiveSparkPlanExec.class, "currentPhysicalPlan");
  }

  /**
   * Must succeed before anything changes the partitions of a running query.
   *
   * @param hasOtherPartitions to be set once something does
   */
  public static void guard(Object queryExecution, AtomicBoolean hasOtherPartitions)
      throws ReflectiveOperationException {
    QueryExecution query = (QueryExecution) queryExecution;
    if (query.executedPlan() instanceof AdaptiveSparkPlanExec) {
      BeforeExecution.of(query.executedPlan(), new LaterUse(query, hasOtherPartitions));
    }
  }

  @Override
  public void run() {
    if (!hasOtherPartitions.get() || new Callers().takeOnlyRows()) {
      return;
    }
    Object state = Reflect.call(Reflect.call(query, "sparkSession"), "sessionState");
    SparkPlan fresh = ((SessionState) state).executePlan(query.analyzed(), query.mode()).executedPlan();
    try {
      if (keptRdd == null) {
        finalPlan.set(adaptive, fresh);
      } else {
        Function0<Object> rdd = fresh::execute;
        keptRdd.set(adaptive, keptRdd.getType().getConstructor(Function0.class).newInstance(rdd));
      }
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(e);
    }
    hasOtherPartitions.set(false);
  }
}
