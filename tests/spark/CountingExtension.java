import java.util.concurrent.atomic.AtomicInteger;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.SparkPlan;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** A user's own extension, which counts the adaptive stages that it is shown. */
public final class CountingExtension extends AbstractFunction1<SparkSessionExtensions, BoxedUnit> {
  private static final AtomicInteger STAGES = new AtomicInteger();

  public static int stages() {
    return STAGES.get();
  }

  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    extensions.injectQueryStageOptimizerRule(
        session ->
            new Rule<SparkPlan>() {
              @Override
              public SparkPlan apply(SparkPlan plan) {
                STAGES.incrementAndGet();
                return plan;
              }
            });
    return BoxedUnit.UNIT;
  }
}
