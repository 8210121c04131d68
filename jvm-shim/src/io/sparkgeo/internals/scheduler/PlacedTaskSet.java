package io.sparkgeo.internals.scheduler;

import static io.sparkgeo.internals.scheduler.Places.NO_SITE;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.residency.AllowedSites;
import java.util.BitSet;
import java.util.Collections;
import java.util.List;
import org.apache.spark.scheduler.ExecutorCacheTaskLocation;
import org.apache.spark.scheduler.ExecutorLossReason;
import org.apache.spark.scheduler.HealthTracker;
import org.apache.spark.scheduler.TaskLocality;
import org.apache.spark.scheduler.TaskLocation;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSet;
import org.apache.spark.scheduler.TaskSetExcludelist;
import org.apache.spark.scheduler.TaskSetManager;
import org.apache.spark.util.Clock;
import scala.Enumeration;
import scala.Option;
import scala.Tuple3;
import scala.collection.mutable.ArrayBuffer;
import scala.collection.mutable.HashMap;

/**
 * The task set manager behind a {@link PlacedStage}.
 *
 * <p>It changes one thing: which waiting task an offer gets. Spark's own pending lists stay whole,
 * so {@link #release} restores stock scheduling at any moment, within any {@link AllowedSites}. As
 * with the superclass, callers must hold the task scheduler's lock.
 */
public final class PlacedTaskSet extends TaskSetManager implements PlacedStage {
  public final TaskSchedulerImpl scheduler;
  // These are null while the superclass's constructor runs.
  private final StageObserver observer;
  private final Places places;
  private final AllowedSites allowedSites;
  /** Tasks that prefer only places where they may not run, so that waiting for locality is futile. */
  private final ArrayBuffer<Object> displaced = new ArrayBuffer<>();
  private SiteQueues queues;
  private boolean held;
  /** Whether the plan in force keeps a lost executor's tasks at its site. */
  private boolean keepsOrphans;
  /** Tasks that were so kept, and have not started again. A plan may bind them like new ones. */
  private final BitSet orphans = new BitSet();
  /** The site of the executor whose loss Spark is handling just now. */
  private int losingSite = NO_SITE;

  PlacedTaskSet(
      TaskSchedulerImpl scheduler,
      TaskSet taskSet,
      int maxTaskFailures,
      Clock clock,
      AllowedSites allowedSites,
      Places places,
      StageObserver observer) {
    super(scheduler, taskSet, maxTaskFailures, scheduler.healthTrackerOpt(), clock);
    this.scheduler = scheduler;
    this.observer = observer;
    this.places = places;
    this.allowedSites = allowedSites;
    for (int task = numTasks() - 1; task >= 0; task--) {
      noteIfDisplaced(task);
    }
  }

  /** Keeps Spark's task log lines under the logger that operators filter on. */
  @Override
  public String logName() {
    return TaskSetManager.class.getName();
  }

  @Override
  public int number() {
    return stageId();
  }

  @Override
  public int attempt() {
    return taskSet().stageAttemptId();
  }

  @Override
  public String id() {
    return taskSet().id();
  }

  @Override
  public void fail(String message) {
    abort(message, Option.empty());
  }

  @Override
  public AllowedSites allowedSites() {
    return allowedSites;
  }

  @Override
  public boolean isHeld() {
    return held;
  }

  @Override
  public boolean isPlanned() {
    return queues != null;
  }

  @Override
  public boolean isWaiting(int task) {
    return copiesRunning()[task] == 0 && !successful()[task];
  }

  @Override
  public int waitsForSite(int task) {
    return queues != null && isWaiting(task) ? queues.plannedSite(task) : NO_SITE;
  }

  @Override
  public boolean runsAt(int site) {
    for (Long taskId : Reflect.list(runningTasksSet(), Long.class)) {
      if (places.siteOfExecutor(taskInfos().get(taskId).get().executorId()) == site) {
        return true;
      }
    }
    return false;
  }

  @Override
  public void hold() {
    held = true;
  }

  @Override
  public void release() {
    held = false;
    queues = null;
    orphans.clear();
  }

  @Override
  public void apply(int[][] tasksBySite, BitSet unbound, boolean keepOrphans) {
    SiteQueues planned = new SiteQueues(numTasks(), places);
    BitSet named = new BitSet(numTasks());
    for (int site = 0; site < tasksBySite.length; site++) {
      for (int i = tasksBySite[site].length - 1; i >= 0; i--) {
        int task = tasksBySite[site][i];
        if (task < 0 || task >= numTasks() || named.get(task)) {
          throw new IllegalArgumentException("task " + task + " is unknown or named twice");
        }
        named.set(task);
        if ((!hasStarted(task) || orphans.get(task)) && !unbound.get(task)) {
          planned.addFirst(task, site, preferredLocations(task));
        }
      }
    }
    for (int task = numTasks() - 1; task >= 0; task--) {
      if (isWaiting(task) && planned.plannedSite(task) == NO_SITE) {
        if (!named.get(task) && !hasStarted(task)) {
          throw new IllegalArgumentException("task " + task + " has no site");
        }
        if (orphans.get(task) && !unbound.get(task)) {
          // The engine had not yet heard of it.
          planned.addFirst(task, queues.plannedSite(task), preferredLocations(task));
        } else {
          planned.free(task);
        }
      }
    }
    queues = planned;
    keepsOrphans = keepOrphans;
    held = false;
  }

  @Override
  public void setPriority(int priority) {
    priority_$eq(priority);
  }

  @Override
  public void free(int task) {
    queues.free(task);
  }

  @Override
  public boolean isAlive(String executorId) {
    return scheduler.isExecutorAlive(executorId);
  }

  @Override
  public boolean canUse(String executorId, String host, int executorProfileId) {
    if (!isAllowed(executorId, host)
        || !isAlive(executorId)
        || scheduler.getExecutorDecommissionState(executorId).isDefined()
        || !scheduler
            .sc()
            .resourceProfileManager()
            .canBeScheduled(taskSet().resourceProfileId(), executorProfileId)) {
      return false;
    }
    if (scheduler.healthTrackerOpt().isDefined()) {
      HealthTracker health = scheduler.healthTrackerOpt().get();
      if (health.isExecutorExcluded(executorId) || health.isNodeExcluded(host)) {
        return false;
      }
    }
    if (taskSetExcludelistHelperOpt().isEmpty()) {
      return true;
    }
    TaskSetExcludelist excluded = taskSetExcludelistHelperOpt().get();
    return !excluded.isExecutorExcludedForTaskSet(executorId)
        && !excluded.isNodeExcludedForTaskSet(host);
  }

  @Override
  public boolean isExcluded(int task, String executorId, String host) {
    Option<TaskSetExcludelist> excluded = taskSetExcludelistHelperOpt();
    return excluded.isDefined()
        && (excluded.get().isExecutorExcludedForTask(executorId, task)
            || excluded.get().isNodeExcludedForTask(host, task));
  }

  @Override
  public void reviveOffers() {
    scheduler.backend().reviveOffers();
  }

  @Override
  public void executorLost(String executorId, String host, ExecutorLossReason reason) {
    losingSite = keepsOrphans ? places.siteOfExecutor(executorId) : NO_SITE;
    try {
      super.executorLost(executorId, host, reason);
    } finally {
      losingSite = NO_SITE;
    }
  }

  /**
   * A retry may run anywhere: its site may be why it failed, and Spark would have tried another. The
   * exception is a scan's first attempt that has only lost its executor, since its data is still there.
   */
  @Override
  public void addPendingTask(int task, boolean resolveRacks, boolean speculatable) {
    super.addPendingTask(task, resolveRacks, speculatable);
    if (queues != null && !speculatable) {
      if (losingSite != NO_SITE && taskAttempts()[task].size() == 1) {
        orphans.set(task);
        queues.addFirst(task, losingSite, preferredLocations(task));
        observer.orphaned(this, task, losingSite);
      } else {
        queues.free(task);
      }
    }
    if (!speculatable) {
      noteIfDisplaced(task);
    }
  }

  @Override
  public Option<Tuple3<Object, Enumeration.Value, Object>> dequeueTaskHelper(
      String executorId, String host, Enumeration.Value maxLocality, boolean speculative) {
    if (held || !isAllowed(executorId, host)) {
      return Option.empty();
    }
    boolean byPlan = queues != null && !speculative;
    Option<Tuple3<Object, Enumeration.Value, Object>> found = Option.empty();
    if (!byPlan) {
      // A copy's preferred place may be barred, and then Spark's locality level never rises for it.
      boolean anywhere = speculative && allowedSites != null;
      found =
          super.dequeueTaskHelper(executorId, host, anywhere ? TaskLocality.ANY() : maxLocality, speculative);
    }
    try {
      if (byPlan) {
        boolean waitedForCache = maxLocality.id() > TaskLocality.PROCESS_LOCAL().id();
        found = dequeueFrom(queues.listsFor(executorId, host, waitedForCache), executorId, host);
      } else if (found.isEmpty() && !speculative && displaced.length() > 0) {
        found = dequeueFrom(Collections.singletonList(displaced), executorId, host);
      }
      if (found.isDefined()) {
        int task = (Integer) found.get()._1();
        int site = byPlan ? queues.plannedSite(task) : NO_SITE;
        orphans.clear(task);
        observer.launched(this, task, executorId, site);
      }
    } catch (RuntimeException | LinkageError e) {
      release();
      observer.failed(this, e);
    }
    return found;
  }

  public List<TaskLocation> preferredLocations(int task) {
    return Reflect.list(Reflect.call(tasks()[task], "preferredLocations"), TaskLocation.class);
  }

  private boolean hasStarted(int task) {
    return !taskAttempts()[task].isEmpty();
  }

  private boolean isAllowed(String executorId, String host) {
    return allowedSites == null || allowedSites.contains(places.siteNameOf(executorId, host));
  }

  private void noteIfDisplaced(int task) {
    if (allowedSites == null) {
      return;
    }
    List<TaskLocation> preferred = preferredLocations(task);
    if (!preferred.isEmpty() && preferred.stream().noneMatch(this::hasAllowedExecutor)) {
      SiteQueues.push(displaced, task);
    }
  }

  private boolean hasAllowedExecutor(TaskLocation place) {
    if (place instanceof ExecutorCacheTaskLocation) {
      return isAllowed(((ExecutorCacheTaskLocation) place).executorId(), place.host());
    }
    Option<?> onHost = scheduler.getExecutorsAliveOnHost(place.host());
    return onHost.isDefined()
        && Reflect.list(onHost.get(), String.class).stream().anyMatch(id -> isAllowed(id, place.host()));
  }

  /**
   * Lends each of the lists to Spark as the executor's process-local list. Spark's dequeue
   * then applies its own rules on exclusion and finished tasks, and its locality wait has no say.
   */
  private Option<Tuple3<Object, Enumeration.Value, Object>> dequeueFrom(
      List<ArrayBuffer<Object>> lists, String executorId, String host) {
    HashMap<String, ArrayBuffer<Object>> forExecutor = pendingTasks().forExecutor();
    for (ArrayBuffer<Object> list : lists) {
      Option<ArrayBuffer<Object>> stockList = forExecutor.put(executorId, list);
      try {
        Option<Tuple3<Object, Enumeration.Value, Object>> found =
            super.dequeueTaskHelper(executorId, host, TaskLocality.PROCESS_LOCAL(), false);
        if (found.isDefined()) {
          return found;
        }
      } finally {
        if (stockList.isDefined()) {
          forExecutor.put(executorId, stockList.get());
        } else {
          forExecutor.remove(executorId);
        }
      }
    }
    return Option.empty();
  }
}
