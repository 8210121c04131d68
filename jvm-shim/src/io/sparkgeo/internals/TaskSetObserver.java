package io.sparkgeo.internals;

import org.apache.spark.scheduler.TaskSet;
import org.apache.spark.scheduler.TaskSetManager;

/** What the scheduler tells and asks the plugin. Called under its lock: never block. */
public interface TaskSetObserver {
  /** Stands for the site of an executor that has none, and of a task that has no planned one. */
  int NO_SITE = -1;

  void submitted(PlacedTaskSet stage);

  void launched(PlacedTaskSet stage, int task, String executorId, int plannedSite, boolean copy);

  /** A task lost its executor, and waits again for that executor's site. */
  void orphaned(PlacedTaskSet stage, int task, int site);

  /** The shim itself failed, and has already given the stage back to Spark. */
  void failed(PlacedTaskSet stage, Throwable error);

  /** A stage could not be taken over, or not be followed. */
  void unmanaged(TaskSetManager stage, String reason);

  /** Returns a stage's residency rule, or null. */
  AllowedSites allowedSites(TaskSet tasks);

  /** Returns null if it is not known. Unlike a site's number, this outlives an engine. */
  String siteNameOf(String executorId, String host);

  int siteOfExecutor(String executorId);

  int siteOfHost(String host);
}
