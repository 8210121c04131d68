package io.sparkgeo.internals.plan;

import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.RowOrdering$;
import org.apache.spark.sql.execution.ProjectExec;

/** A set of columns. Spark tells two apart by their ids alone. */
final class Columns {
  private final Set<ExprId> ids = new HashSet<>();

  /** Returns those that the expressions use. */
  static Columns usedBy(List<Object> expressions) {
    return new Columns().add(expressions);
  }

  static List<Object> outputOf(Object plan) {
    return Nodes.partsOf(plan, "output");
  }

  /** Returns a nominal size, as in a shuffle's rows, where each field takes eight bytes at least. */
  static int rowBytes(List<Object> columns) {
    return columns.stream().mapToInt(one -> Math.max(8, ((Attribute) one).dataType().defaultSize())).sum();
  }

  static boolean areOrderable(List<Object> expressions) {
    return expressions.stream().allMatch(one -> RowOrdering$.MODULE$.isOrderable(((Expression) one).dataType()));
  }

  /** Whether an operator only leaves columns out. */
  static boolean onlySelects(Object operator) {
    return operator instanceof ProjectExec
        && Nodes.partsOf(operator, "projectList").stream().allMatch(Attribute.class::isInstance);
  }

  static Object selected(List<Object> columns, Object input) {
    return Nodes.create(ProjectExec.class, columns, input);
  }

  Columns add(List<Object> expressions) {
    for (Object expression : expressions) {
      if (expression instanceof Attribute) {
        ids.add(((Attribute) expression).exprId());
      }
      add(Nodes.childrenOf(expression));
    }
    return this;
  }

  boolean has(Object column) {
    return ids.contains(((Attribute) column).exprId());
  }

  boolean areAllIn(List<Object> columns) {
    return usedBy(columns).ids.containsAll(ids);
  }

  List<Object> among(List<Object> columns) {
    return columns.stream().filter(this::has).collect(Collectors.toList());
  }
}
