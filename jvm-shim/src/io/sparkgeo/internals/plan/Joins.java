package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.optimizer.BuildLeft$;
import org.apache.spark.sql.catalyst.plans.logical.Join;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.joins.BroadcastHashJoinExec;
import org.apache.spark.sql.execution.joins.SortMergeJoinExec;
import org.apache.spark.sql.internal.SQLConf;

/** What all of Spark's joins on equal keys have in common. Side 0 is the left one. */
final class Joins {
  /** Adaptive execution adds hints of its own, whose names start otherwise. */
  private static final Pattern USERS_HINT = Pattern.compile("strategy=(broadcast|merge|shuffle_)");

  private Joins() {}

  static List<Object> keysOf(Object join, int side) {
    return Nodes.partsOf(join, side == 0 ? "leftKeys" : "rightKeys");
  }

  /** As in {@code Inner} or {@code LeftAnti}. */
  static String typeOf(Object join) {
    return Nodes.kindOf(Reflect.call(join, "joinType")).replace("$", "");
  }

  static boolean hasHint(Object join) {
    Object logical = ((SparkPlan) join).logicalLink().getOrElse(() -> null);
    return !(logical instanceof Join) || USERS_HINT.matcher(((Join) logical).hint().toString()).find();
  }

  /** Whether the user has said which joins are broadcasts. */
  static boolean isThresholdSet() {
    return SQLConf.get().contains("spark.sql.autoBroadcastJoinThreshold")
        || SQLConf.get().contains("spark.sql.adaptive.autoBroadcastJoinThreshold");
  }

  /** Returns the side of a broadcast join whose rows are looked up in the table. */
  static int streamedSideOf(Object join) {
    return ((BroadcastHashJoinExec) join).buildSide() == BuildLeft$.MODULE$ ? 1 : 0;
  }

  static Object withInput(Object operator, int side, Object input) {
    List<Object> inputs = Nodes.childrenOf(operator);
    inputs.set(side, input);
    return Nodes.withChildren(operator, inputs);
  }

  /** Returns a sort-merge join of inputs that are partitioned alike, with their sorts. */
  static Object sortMerge(
      List<Object> leftKeys, List<Object> rightKeys, Object type, Object condition, List<Object> inputs) {
    Object join =
        Nodes.create(SortMergeJoinExec.class, leftKeys, rightKeys, type, condition, inputs.get(0), inputs.get(1));
    List<Object> sorts = Nodes.partsOf(join, "requiredChildOrdering");
    for (int side = 0; side < 2; side++) {
      sorts.set(side, Nodes.create(SortExec.class, sorts.get(side), false, inputs.get(side)));
    }
    return Nodes.withChildren(join, sorts);
  }
}
