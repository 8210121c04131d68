package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Set;

/**
 * The broadcast tables that a query has built for stages that have not ended. A stage of a few rows may still draw
 * one across a link. This is much quicker than the query's graph, and like that it does not disturb planning.
 */
public final class WaitingTables {
  /** Reused exchanges are reached more than once. */
  private final Set<Object> seen = Collections.newSetFromMap(new IdentityHashMap<>());

  private WaitingTables() {}

  /** Returns the most that this stage can need of them; 0 if that cannot be told. */
  public static long bytesFor(StageFacts stage) {
    try {
      Object execution = SqlExecutions.queryOf(stage.properties.get(SqlExecutions.ID_PROPERTY));
      return execution == null ? 0 : new WaitingTables().bytesIn(Reflect.call(execution, "executedPlan"));
    } catch (ReflectiveOperationException | RuntimeException | LinkageError | StackOverflowError e) {
      return 0;
    }
  }

  private long bytesIn(Object plan) throws ReflectiveOperationException {
    String type = plan.getClass().getSimpleName();
    boolean hasEnded = type.equals("ShuffleQueryStageExec") && (Boolean) Reflect.call(plan, "isMaterialized");
    if (hasEnded || !seen.add(plan)) {
      return 0;
    }
    Object wrapped = SqlGraph.wrappedBy(plan);
    if (wrapped != null) {
      return bytesIn(wrapped);
    }
    long bytes = type.equals("BroadcastExchangeExec") ? SqlGraph.broadcastBytes(plan) : 0;
    if (bytes > 0) {
      return bytes;
    }
    for (Object child : Reflect.list(Reflect.call(plan, "children"), Object.class)) {
      bytes += bytesIn(child);
    }
    return bytes;
  }
}
