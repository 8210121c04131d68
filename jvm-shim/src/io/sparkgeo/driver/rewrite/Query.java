package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.report.DecisionLog;
import io.sparkgeo.internals.plan.PlanSafety;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.QueryFacts;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;

/** One SQL execution, and whether it may be rewritten. Thread-safe. */
final class Query {
  final String executionId;
  /** Null for a query that adaptive execution does not run. */
  final QueryFacts facts;

  /** Set once a rewrite has given its partitions other rows than Spark would. */
  final AtomicBoolean hasOtherPartitions = new AtomicBoolean();

  volatile PlanSafety safety;

  private final String name;
  private final DecisionLog decisions;
  private final Set<String> recorded = ConcurrentHashMap.newKeySet();

  Query(Map<String, String> properties, QueryFacts facts, PlanSafety safety, DecisionLog decisions) {
    executionId = properties.get(SqlExecutions.ID_PROPERTY);
    name = "sql " + properties.getOrDefault("spark.sql.execution.root.id", executionId);
    this.facts = facts;
    this.safety = safety;
    this.decisions = decisions;
  }

  /** Throws unless the query's partitions may get other rows than Spark would give them. */
  void refuseIfPartitionsShow() throws LeftToSpark {
    refuseIfUnsafe();
    if (safety.writesFiles) {
      throw new LeftToSpark("it would change the files that the query writes");
    }
  }

  void refuseIfUnsafe() throws LeftToSpark {
    if (safety.whyUnsafe != null) {
      throw new LeftToSpark(safety.whyUnsafe);
    }
  }

  /** Records why a rewrite was not made, once for each reason. */
  void leave(Rewrite rewrite, String reason) {
    if (recorded.add(rewrite.name() + reason)) {
      decisions.appendRewrite(name, rewrite.name(), "leave", reason);
    }
  }

  /** A fault in a rewrite costs only that rewrite. */
  void leaveAfter(Rewrite rewrite, Throwable cause) {
    leave(rewrite, reasonAfter(rewrite, cause));
  }

  void leaveJoinAfter(Rewrite rewrite, int join, Throwable cause) {
    decisions.appendKeptJoin(name, join, reasonAfter(rewrite, cause));
  }

  private String reasonAfter(Rewrite rewrite, Throwable cause) {
    if (cause instanceof InterruptedException) {
      Thread.currentThread().interrupt();
    }
    if (cause instanceof LeftToSpark) {
      return cause.getMessage();
    }
    Rewriter.LOG.warn("sparkgeo: {} keeps Spark's plan: `{}` failed.", name, rewrite.name(), cause);
    return "the shim failed (" + cause + ")";
  }
}
