package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.util.Collections;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Final$;
import org.apache.spark.sql.catalyst.expressions.aggregate.PartialMerge$;
import scala.Option;

/** An aggregate that merges the partial results in a shuffle, and could have them merged within each site first. */
public final class Aggregation {
  private static final Pattern AGGREGATE = Pattern.compile("(Hash|ObjectHash|Sort)AggregateExec");

  public final WrittenShuffle input;

  private final Object aggregate;

  private Aggregation(Object aggregate, WrittenShuffle input) {
    this.aggregate = aggregate;
    this.input = input;
  }

  /** Returns null for any other operator. */
  public static Aggregation at(Object operator) {
    if (!AGGREGATE.matcher(Nodes.kindOf(operator)).matches()) {
      return null;
    }
    Aggregation found = new Aggregation(operator, WrittenShuffle.at(Nodes.childrenOf(operator).get(0)));
    return found.input != null && found.input.isReadByWholeReducers() && found.onlyMerges() ? found : null;
  }

  /** Returns an aggregate's functions, set to merge buffers and to give buffers. */
  static Object mergingFunctionsOf(Object aggregate) {
    List<Object> merging = Nodes.partsOf(aggregate, "aggregateExpressions");
    merging.replaceAll(expression -> Nodes.copy(expression, "mode", PartialMerge$.MODULE$));
    return Reflect.seq(merging);
  }

  /** Whether its input is its keys and then its buffers, which is also what a merge gives. */
  private boolean onlyMerges() {
    List<Object> keys = Nodes.partsOf(aggregate, "groupingExpressions");
    List<Object> columns = Columns.outputOf(input.stage);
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

  /** Returns the aggregate, with each group's outputs merged before it reads them. */
  public Object withMerge(List<MapGroup> groups) throws ReflectiveOperationException {
    Object merged = input.replacedBy(input.exchangeOf(merged(input.readAllByGroup(groups))));
    return Nodes.withChildren(aggregate, Collections.singletonList(merged));
  }

  /** Merges a few reducers in a job of its own, and returns the size of the result as a share of theirs. */
  public double keptShare(List<MapGroup> groups, long waitMs)
      throws LeftToSpark, InterruptedException, ReflectiveOperationException {
    return input.keptShare(merged(input.readByGroup(groups)), groups.get(0).cuts, waitMs);
  }

  private Object merged(Object partials) {
    return Nodes.copy(
        aggregate,
        "requiredChildDistributionExpressions", Option.empty(),
        "aggregateExpressions", mergingFunctionsOf(aggregate),
        "resultExpressions", Reflect.call(input.stage, "output"),
        "child", input.sorted(partials));
  }
}
