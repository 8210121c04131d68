package io.sparkgeo.internals.scheduler;

import io.sparkgeo.internals.residency.AllowedSites;
import io.sparkgeo.internals.residency.JobRules;
import org.apache.spark.scheduler.TaskSetManager;
import scala.Option;

/** A stage that Spark's own manager runs. */
final class UnmanagedStage implements RunningStage {
  private final TaskSetManager manager;
  private final JobRules rules;

  UnmanagedStage(TaskSetManager manager, JobRules rules) {
    this.manager = manager;
    this.rules = rules;
  }

  @Override
  public int number() {
    return manager.stageId();
  }

  @Override
  public int attempt() {
    return manager.taskSet().stageAttemptId();
  }

  /** Must be called on the DAG scheduler's thread. */
  @Override
  public AllowedSites allowedSites() {
    return rules.of(manager.taskSet());
  }

  @Override
  public void fail(String message) {
    manager.abort(message, Option.empty());
  }
}
