package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Partial$;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.aggregate.HashAggregateExec;
import org.apache.spark.sql.types.NumericType;
import scala.Product;

/**
 * A partial aggregate above an inner join, which can start below it. If its functions read only one side, that side
 * is grouped by all else that is used of it. Each match then merges a buffer where it would have added the rows.
 */
final class EarlyAggregate {
  private static final Pattern MERGEABLE = Pattern.compile("Count|Sum|Average|Min|Max");

  /** From the aggregate down to the join's parent. */
  private final List<Object> path;
  private final List<Object> keys;
  private final List<Object> buffers = new ArrayList<>();

  private EarlyAggregate(List<Object> path, List<Object> keys) {
    this.path = path;
    this.keys = keys;
    for (Object expression : Nodes.partsOf(path.get(0), "aggregateExpressions")) {
      buffers.addAll(Nodes.partsOf(((AggregateExpression) expression).aggregateFunction(), "inputAggBufferAttributes"));
    }
  }

  static boolean isPartial(Object operator) {
    return operator instanceof HashAggregateExec
        && Nodes.partsOf(operator, "requiredChildDistributionExpressions").isEmpty()
        && Nodes.partsOf(operator, "aggregateExpressions").stream()
            .allMatch(expression -> ((AggregateExpression) expression).mode() == Partial$.MODULE$);
  }

  /** Returns null unless that is exactly equivalent. Below its top, the path has projections and broadcast joins. */
  static EarlyAggregate of(List<Object> path, Object join, int side) {
    if (path.isEmpty() || !Joins.typeOf(join).equals("Inner")) {
      return null;
    }
    List<Object> columns = Columns.outputOf(Nodes.childrenOf(join).get(side));
    List<Object> functions = Nodes.partsOf(path.get(0), "aggregateExpressions");
    if (!Columns.usedBy(functions).areAllIn(columns) || !functions.stream().allMatch(EarlyAggregate::cannotFail)) {
      return null;
    }
    Columns used = Columns.usedBy(Nodes.expressionsOf(join)).add(Nodes.partsOf(path.get(0), "groupingExpressions"));
    for (Object operator : path.subList(1, path.size())) {
      List<Object> computed = Nodes.expressionsOf(operator);
      if (operator instanceof ProjectExec) {
        computed.removeIf(Attribute.class::isInstance);
      } else if (!Joins.typeOf(operator).equals("Inner")) {
        return null;
      }
      used.add(computed);
    }
    List<Object> keys = used.among(columns);
    // A hash aggregate sorts its keys when it spills.
    return Columns.areOrderable(keys) ? new EarlyAggregate(path, keys) : null;
  }

  /** It now also sees the rows that have no match. */
  private static boolean cannotFail(Object expression) {
    AggregateExpression aggregate = (AggregateExpression) expression;
    String kind = Nodes.kindOf(aggregate.aggregateFunction());
    List<Object> arguments = Nodes.childrenOf(aggregate.aggregateFunction());
    if (!MERGEABLE.matcher(kind).matches()
        || aggregate.isDistinct()
        || aggregate.filter().isDefined()
        || Failures.arePossibleIn(arguments)) {
      return false;
    }
    if (!kind.matches("Sum|Average")) {
      return true;
    }
    Expression summed = (Expression) arguments.get(0);
    // The mode comes after the argument, by itself or within a context.
    boolean wraps = ((Product) aggregate.aggregateFunction()).productElement(1).toString().contains("LEGACY");
    boolean isLong = summed.dataType().typeName().equals("long") && !Nodes.kindOf(summed).equals("UnscaledValue");
    return summed.dataType() instanceof NumericType && (wraps || !isLong || kind.equals("Average"));
  }

  Object below(Object rows) {
    return Nodes.copy(
        path.get(0),
        "groupingExpressions", Reflect.seq(keys),
        "resultExpressions", Reflect.seq(withBuffers(keys)),
        "child", rows);
  }

  /** Returns the top of the path, over a join whose side has been through {@link #below}. */
  Object above(Object join) {
    Object rows = join;
    for (int i = path.size() - 1; i > 0; i--) {
      Object operator = path.get(i);
      if (operator instanceof ProjectExec) {
        List<Object> given = Columns.outputOf(rows);
        List<Object> kept = Nodes.partsOf(operator, "projectList");
        kept.removeIf(one -> one instanceof Attribute && !Columns.usedBy(given).has(one));
        rows = Columns.selected(withBuffers(kept), rows);
      } else {
        rows = Joins.withInput(operator, Joins.streamedSideOf(operator), rows);
      }
    }
    Object top = path.get(0);
    // A merge takes its input's last columns for the buffers.
    List<Object> grouped = Columns.usedBy(Nodes.partsOf(top, "groupingExpressions")).among(Columns.outputOf(rows));
    return Nodes.copy(
        top,
        "aggregateExpressions", Aggregation.mergingFunctionsOf(top),
        "initialInputBufferOffset", grouped.size(),
        "child", Columns.selected(withBuffers(grouped), rows));
  }

  private List<Object> withBuffers(List<Object> columns) {
    List<Object> all = new ArrayList<>(columns);
    all.addAll(buffers);
    return all;
  }
}
