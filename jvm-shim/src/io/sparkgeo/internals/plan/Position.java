package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.util.List;
import java.util.function.BiFunction;
import org.apache.spark.sql.catalyst.plans.physical.UnspecifiedDistribution$;

/** What the operators above one in its stage expect of its rows. */
public final class Position {
  /** Whether one counts on how they are partitioned or sorted, and so has no exchange or sort of its own. */
  final boolean reliesOnPartitions;
  /** Whether their order can show in the result. After a shuffle, Spark's own order is open. */
  final boolean showsOrder;
  /** Whether they pass an aggregate before they leave the stage. */
  final boolean isAggregated;

  private Position(boolean reliesOnPartitions, boolean showsOrder, boolean isAggregated) {
    this.reliesOnPartitions = reliesOnPartitions;
    this.showsOrder = showsOrder;
    this.isAggregated = isAggregated;
  }

  /** Shows a change each operator of a stage, from the top. Where it returns null, the operator's inputs are next. */
  public static Object changed(Object stage, PlanSafety safety, BiFunction<Object, Position, Object> change) {
    return new Position(false, safety.writesFiles || safety.showsOrderOf(stage), false).changed(stage, change);
  }

  private Object changed(Object operator, BiFunction<Object, Position, Object> change) {
    Object replacement = change.apply(operator, this);
    if (replacement != null) {
      return replacement;
    }
    List<Object> inputs = Nodes.childrenOf(operator);
    boolean differs = false;
    for (int i = 0; i < inputs.size(); i++) {
      Object input = below(operator, i).changed(inputs.get(i), change);
      differs |= input != inputs.set(i, input);
    }
    return differs ? Nodes.withChildren(operator, inputs) : operator;
  }

  private Position below(Object operator, int input) {
    Object distribution = Nodes.partsOf(operator, "requiredChildDistribution").get(input);
    Object order = Nodes.partsOf(operator, "requiredChildOrdering").get(input);
    String kind = Nodes.kindOf(operator);
    return new Position(
        reliesOnPartitions
            || distribution != UnspecifiedDistribution$.MODULE$
            || !Reflect.list(order, Object.class).isEmpty(),
        showsOrder || FileScan.LIMIT.matcher(kind).matches(),
        isAggregated || kind.endsWith("AggregateExec"));
  }
}
