package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.scheduler.StageFacts;
import java.util.Collections;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The graph of the query that a stage belongs to. Runs off the scheduler's threads. */
public final class QueryGraph {
  static final int MAX_OPERATORS = 1000;

  private static final Logger LOG = LoggerFactory.getLogger(QueryGraph.class);

  private QueryGraph() {}

  /** Returns operators, inputs first; none if the graph cannot be had, and the stage stands alone. */
  public static List<Operator> of(StageFacts facts) {
    try {
      String execution = facts.properties.get("spark.sql.execution.id");
      return execution == null
          ? JobGraph.of(facts.finalStage)
          : SqlGraph.of(execution, facts.rdd);
    } catch (ReflectiveOperationException | RuntimeException | LinkageError | StackOverflowError e) {
      LOG.info("sparkgeo: {} is planned without its query's graph: {}", facts.name, e.toString());
      return Collections.emptyList();
    }
  }

  static void checkSize(int operators) {
    if (operators >= MAX_OPERATORS) {
      throw new IllegalStateException("it has more than " + MAX_OPERATORS + " operators");
    }
  }
}
