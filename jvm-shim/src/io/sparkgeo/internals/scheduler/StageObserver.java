package io.sparkgeo.internals.scheduler;

/** What the scheduler tells the plugin. Called under its lock: never block. */
public interface StageObserver {
  void submitted(PlacedStage stage, StageFacts facts);

  void launched(PlacedStage stage, int task, String executorId, int plannedSite);

  /** A task lost its executor, and waits again for that executor's site. */
  void orphaned(PlacedStage stage, int task, int site);

  /** The shim itself failed, and has already given the stage back to Spark. */
  void failed(PlacedStage stage, Throwable error);

  /** A stage could not be taken over, or not be followed. */
  void unmanaged(RunningStage stage, String reason);
}
