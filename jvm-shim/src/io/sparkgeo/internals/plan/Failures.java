package io.sparkgeo.internals.plan;

import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.NumericType;

/**
 * Whether an expression could raise an error, as a cast or a division does in ANSI mode. Spark evaluates most
 * of them only for the rows that a join keeps, so a rewrite must not show one any other row.
 */
final class Failures {
  private static final Pattern NEVER =
      Pattern.compile(
          "AttributeReference|Literal|Alias|And|Or|Not|Equal(To|NullSafe)|(Less|Greater)Than(OrEqual)?|Is(Not)?Null"
              + "|In(Set)?|Coalesce|If|CaseWhen|Substring|UnscaledValue|KnownFloatingPointNormalized"
              + "|NormalizeNaNAndZero");
  private static final Pattern ARITHMETIC = Pattern.compile("Add|Subtract|Multiply");

  private Failures() {}

  static boolean arePossibleIn(List<Object> expressions) {
    return expressions.stream().anyMatch(one -> !isSafe((Expression) one) || arePossibleIn(Nodes.childrenOf(one)));
  }

  private static boolean isSafe(Expression expression) {
    String kind = Nodes.kindOf(expression);
    DataType type = expression.dataType();
    if (expression instanceof Cast) {
      DataType from = ((Cast) expression).child().dataType();
      return from instanceof NumericType && type instanceof NumericType && Cast.canUpCast(from, type);
    }
    if (ARITHMETIC.matcher(kind).matches()) {
      // A decimal result is given all the digits that it can need, until there are no more.
      return type instanceof DecimalType
          ? ((DecimalType) type).precision() < DecimalType.MAX_PRECISION()
          : type.typeName().matches("double|float");
    }
    return NEVER.matcher(kind).matches();
  }
}
