package io.sparkgeo.internals.scheduler;

import io.sparkgeo.internals.residency.AllowedSites;

/** One attempt at a stage, whoever places its tasks. Callers must hold the task scheduler's lock. */
public interface RunningStage {
  int number();

  int attempt();

  /** Both of those, as in {@code 3.0}. */
  default String id() {
    return number() + "." + attempt();
  }

  /** Null if its tasks may run anywhere. */
  AllowedSites allowedSites();

  /** Fails its job. */
  void fail(String message);
}
