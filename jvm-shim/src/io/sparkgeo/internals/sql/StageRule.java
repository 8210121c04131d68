package io.sparkgeo.internals.sql;

import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.ColumnarRule;
import org.apache.spark.sql.execution.SparkPlan;

/**
 * Shows the plugin each stage of an adaptive query just before it runs. Spark applies columnar rules there,
 * after it has coalesced partitions, and with the stage's exchange at the root. This one comes after the
 * user's own.
 */
final class StageRule extends ColumnarRule {
  @Override
  public Rule<SparkPlan> preColumnarTransitions() {
    return new Rule<SparkPlan>() {
      @Override
      public SparkPlan apply(SparkPlan plan) {
        UnaryOperator<Object> rewriter = StageHook.rewriter;
        return rewriter == null ? plan : (SparkPlan) rewriter.apply(plan);
      }
    };
  }
}
