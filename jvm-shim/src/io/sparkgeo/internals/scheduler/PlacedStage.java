package io.sparkgeo.internals.scheduler;

import java.util.BitSet;

/** A stage whose tasks can be held back, or each be offered only to its planned site. */
public interface PlacedStage extends RunningStage {
  int numTasks();

  int tasksSuccessful();

  boolean isBarrier();

  /** Whether it will start no more tasks, as when it has ended or been cancelled. */
  boolean isZombie();

  boolean isHeld();

  boolean isPlanned();

  boolean isWaiting(int task);

  /** Returns the site that a waiting task is bound to, or {@code NO_SITE}. */
  int waitsForSite(int task);

  /** Whether one of this stage's tasks is running at a site. */
  boolean runsAt(int site);

  void hold();

  void release();

  /**
   * Binds waiting tasks to sites, in place of any earlier plan.
   *
   * @param tasksBySite each site's tasks, in the order in which they should start
   * @param unbound tasks that may run anywhere, whatever the plan says
   * @param keepOrphans whether tasks that lose their executor go on waiting for its site
   * @throws IllegalArgumentException if the plan repeats, invents or forgets a task
   */
  void apply(int[][] tasksBySite, BitSet unbound, boolean keepOrphans);

  /** Sets its place in its pool's queue for slots. Spark's is the job's number, lowest first. */
  void setPriority(int priority);

  /** Lets a waiting task of a planned stage run anywhere. */
  void free(int task);

  boolean isAlive(String executorId);

  /** Whether this stage could now have a slot of that executor. */
  boolean canUse(String executorId, String host, int executorProfileId);

  /** Whether a task's own failures keep it off that executor. */
  boolean isExcluded(int task, String executorId, String host);

  /** Asks Spark to offer its free slots again; it would otherwise wait up to a second. */
  void reviveOffers();
}
