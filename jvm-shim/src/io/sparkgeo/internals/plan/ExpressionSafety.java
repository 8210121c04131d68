package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.PlanExpression;
import org.apache.spark.sql.catalyst.expressions.WindowExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.types.ObjectType;

/** The part of {@link PlanSafety} that judges one logical operator's expressions. */
final class ExpressionSafety {
  private static final String CATALYST = "org.apache.spark.sql.catalyst.expressions.";
  private static final Pattern USERS_CODE = Pattern.compile("UDF|UDAF|UDTF|^Apply|NewInstance|Reflection");
  /** Aggregates whose value is the same in any order, but for a floating-point result's last bits. */
  private static final Pattern ORDER_FREE =
      Pattern.compile(
          "Count|Sum|Average|Min|Max|Product|Bit(And|Or|Xor)Agg|Bitmap\\w+Agg|(Stddev|Variance)(Pop|Samp)"
              + "|Skewness|Kurtosis|Corr|Cov(Population|Sample)|Regr\\w+|Percentile(Disc)?|PivotFirst"
              + "|HyperLogLogPlusPlus|BloomFilterAggregate");
  private static final Pattern COLLECTS = Pattern.compile("Collect(List|Set)");
  private static final Pattern FORGETS_ORDER = Pattern.compile("SortArray|Size");
  /** Window functions that give rows that tie the same value. */
  private static final Pattern RANKS = Pattern.compile("Rank|DenseRank|PercentRank|CumeDist");

  private final Object plan;
  private final List<Object> subqueries = new ArrayList<>();

  ExpressionSafety(Object plan) {
    this.plan = plan;
  }

  List<Object> checkAndListSubqueries() throws LeftToSpark {
    for (Object expression : Nodes.expressionsOf(plan)) {
      check((Expression) expression, "");
    }
    return subqueries;
  }

  private void check(Expression expression, String parent) throws LeftToSpark {
    String kind = Nodes.kindOf(expression);
    if (!expression.getClass().getName().startsWith(CATALYST)
        || USERS_CODE.matcher(kind).find()
        || callsOthersCode(expression, kind)) {
      throw new LeftToSpark("it calls a user-defined function, which may keep state from row to row");
    }
    if (expression instanceof AggregateExpression) {
      checkAggregate((AggregateExpression) expression, parent);
    } else if (expression instanceof WindowExpression) {
      checkWindow((WindowExpression) expression);
    } else if (expression instanceof PlanExpression) {
      subqueries.add(Reflect.call(expression, "plan"));
    } else if (isCollated(expression, kind)) {
      throw new LeftToSpark("under a collation, the order of rows decides which of two equal strings is kept");
    }
    for (Object child : Nodes.childrenOf(expression)) {
      check((Expression) child, kind);
    }
    if (!expression.deterministic()) {
      String name = expression.prettyName().toLowerCase(Locale.ROOT);
      throw new LeftToSpark(name + " may depend on how rows fall into partitions");
    }
  }

  /** Spark evaluates some of its own functions by these too. */
  private static boolean callsOthersCode(Expression expression, String kind) {
    Class<?> target;
    if (kind.equals("StaticInvoke")) {
      target = (Class<?>) Reflect.call(expression, "staticObject");
    } else if (kind.equals("Invoke")) {
      Object type = ((Expression) Reflect.call(expression, "targetObject")).dataType();
      target = type instanceof ObjectType ? ((ObjectType) type).cls() : ObjectType.class;
    } else {
      return false;
    }
    return !target.getName().startsWith("org.apache.spark.");
  }

  private static boolean isCollated(Expression expression, String kind) {
    boolean bringsType = kind.equals("AttributeReference") || kind.equals("Cast") || kind.equals("Collate");
    return bringsType && expression.dataType().catalogString().contains(" collate ");
  }

  private void checkAggregate(AggregateExpression aggregate, String parent) throws LeftToSpark {
    String kind = Nodes.kindOf(aggregate.aggregateFunction());
    boolean isSafe =
        ORDER_FREE.matcher(kind).matches()
            || (COLLECTS.matcher(kind).matches() && FORGETS_ORDER.matcher(parent).matches())
            || (kind.equals("First") && picksOnlyRow(aggregate));
    if (!isSafe) {
      throw new LeftToSpark(aggregate.aggregateFunction().prettyName() + " may depend on the order of rows");
    }
  }

  /** Spark plans several DISTINCT aggregates in two steps. The second takes each other one from its only row. */
  private boolean picksOnlyRow(AggregateExpression aggregate) {
    Object firstStep = Nodes.childrenOf(plan).get(0);
    return aggregate.filter().toString().matches("Some\\(\\(gid#\\d+ = 0\\)\\)")
        && Nodes.kindOf(firstStep).equals("Aggregate")
        && Nodes.kindOf(Nodes.childrenOf(firstStep).get(0)).equals("Expand");
  }

  private static void checkWindow(WindowExpression window) throws LeftToSpark {
    Expression function = window.windowFunction();
    String frame = Reflect.call(window.windowSpec().frameSpecification(), "sql").toString();
    boolean takesTiesTogether =
        frame.startsWith("RANGE") || frame.endsWith("UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING");
    boolean isAggregate = function instanceof AggregateExpression;
    if (isAggregate ? !takesTiesTogether : !RANKS.matcher(Nodes.kindOf(function)).matches()) {
      String name = isAggregate ? "a ROWS frame" : function.prettyName();
      throw new LeftToSpark(name + " depends on the order of rows that tie");
    }
  }
}
