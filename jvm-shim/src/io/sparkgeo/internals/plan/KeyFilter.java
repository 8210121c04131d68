package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.expressions.BloomFilterMightContain;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.expressions.NamedExpression$;
import org.apache.spark.sql.catalyst.expressions.XxHash64;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.BloomFilterAggregate;
import org.apache.spark.sql.catalyst.plans.physical.SinglePartition$;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.ScalarSubquery;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SubqueryExec;
import org.apache.spark.sql.execution.aggregate.AggUtils$;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import org.apache.spark.sql.internal.SQLConf;

/** Spark's own runtime filter: a Bloom filter of one side's keys, which a subquery builds. */
final class KeyFilter {
  private static final long SEED = 42;

  private KeyFilter() {}

  /**
   * Equal keys have the same hash only if they have the same type. Subqueries share a few threads, so those that
   * each waited for a filter of their own could leave none to build one.
   */
  static boolean suits(Object join) {
    return SQLConf.get().runtimeFilterBloomFilterEnabled()
        && !new Callers().runSubquery()
        && typesOf(Joins.keysOf(join, 0)).equals(typesOf(Joins.keysOf(join, 1)));
  }

  /** Returns one side's rows, without most of those whose keys are not among the other side's. */
  static Object filtered(Object join, int side, Object rows, Object otherRows, long keyCount, long bits) {
    AggregateExpression bloom =
        new BloomFilterAggregate(hashOf(join, 1 - side), Literal$.MODULE$.apply(keyCount), Literal$.MODULE$.apply(bits))
            .toAggregateExpression();
    Object steps =
        Reflect.call(
            AggUtils$.MODULE$,
            "planAggregateWithoutDistinct",
            Reflect.seq(Collections.emptyList()),
            Reflect.seq(Collections.singletonList(bloom)),
            Reflect.seq(Collections.singletonList(bloom.resultAttribute())),
            otherRows);
    Object whole = Reflect.list(steps, Object.class).get(0);
    Object parts = Nodes.create(ShuffleExchangeExec.class, SinglePartition$.MODULE$, Nodes.childrenOf(whole).get(0));
    SubqueryExec subquery = Nodes.create(SubqueryExec.class, "sparkgeo join filter", Joins.withInput(whole, 0, parts));
    Expression filter = new ScalarSubquery(subquery, NamedExpression$.MODULE$.newExprId());
    return new FilterExec(new BloomFilterMightContain(filter, hashOf(join, side)), (SparkPlan) rows);
  }

  private static Expression hashOf(Object join, int side) {
    return Nodes.create(XxHash64.class, Joins.keysOf(join, side), SEED);
  }

  private static List<String> typesOf(List<Object> keys) {
    return keys.stream().map(key -> ((Expression) key).dataType().catalogString()).collect(Collectors.toList());
  }
}
