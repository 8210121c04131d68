package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.internals.scheduler.StageFacts;

/** One way of sending less. It takes part at whichever of these points it needs. {@link Rewriter} lists them. */
interface Rewrite {
  /** As in {@code spark.sparkgeo.rewrites}. */
  String name();

  /** Whether it changes plans, which it can only under adaptive execution. */
  default boolean needsPlan() {
    return false;
  }

  /** Whether the application's setting alone turns it on or off, and no query's. */
  default boolean isForApplication() {
    return false;
  }

  /** Adds the commands that it carries out, for a new engine. */
  default void takeCommands(CommandTable commands) {}

  /** Returns the plan to run for one stage of an adaptive query. Only the stage's own operators may change. */
  default Object rewrite(Object stage, Query query) throws Exception {
    return stage;
  }

  /** Called under the task scheduler's lock, before any task starts. The query is null outside SQL. */
  default void instruct(StageFacts stage, Query query) {}
}
