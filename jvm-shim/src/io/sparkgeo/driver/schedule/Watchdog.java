package io.sparkgeo.driver.schedule;

import static io.sparkgeo.internals.scheduler.Places.NO_SITE;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.sites.Executors.Executor;
import io.sparkgeo.internals.scheduler.PlacedStage;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Sees to it, without the engine's help, that no task waits for ever on a hold, a plan or a rule. */
public final class Watchdog implements Runnable {
  public static final long PERIOD_MS = 200;

  private static final Logger LOG = LoggerFactory.getLogger(Watchdog.class);
  /** Tasks that hold their site's slots get this many stall timeouts before they are doubted. */
  private static final int PATIENCE_WITH_OWN_TASKS = 10;

  private final Coordinator coordinator;

  public Watchdog(Coordinator coordinator) {
    this.coordinator = coordinator;
  }

  @Override
  public void run() {
    synchronized (coordinator.lock()) {
      for (LiveStage stage : coordinator.stages()) {
        try {
          check(stage, Coordinator.nowMs());
          coordinator.residency.check(stage, Coordinator.nowMs(), coordinator.whyNoEngine());
        } catch (RuntimeException | LinkageError e) {
          String reason = "the watchdog could not check it (" + e + ")";
          if (!coordinator.residency.refuseUnmanaged(stage.manager, reason)) {
            coordinator.leaveToSpark(stage, reason, true);
          }
        }
      }
    }
  }

  private void check(LiveStage stage, long nowMs) {
    PlacedStage manager = stage.manager;
    Command.Ready terms = coordinator.terms();
    if (manager.isHeld() && nowMs - stage.submittedMs > terms.decisionTimeoutMs()) {
      coordinator.leaveToSpark(stage, "no plan came within " + terms.decisionTimeoutMs() + " ms", true);
    }
    if (!manager.isPlanned()) {
      return;
    }
    Set<Integer> usableSites = findUsableSites(stage);
    Map<Integer, List<Integer>> waitingBySite = new HashMap<>();
    for (int task = manager.numTasks() - 1; task >= 0; task--) {
      int site = manager.waitsForSite(task);
      if (site != NO_SITE) {
        waitingBySite.computeIfAbsent(site, unused -> new ArrayList<>()).add(task);
      }
    }
    stage.waitingSinceMs.keySet().retainAll(waitingBySite.keySet());
    stage.unusableSinceMs.keySet().removeAll(usableSites);
    waitingBySite.forEach(
        (site, tasks) -> {
          String reason = whyStuck(stage, site, usableSites.contains(site), nowMs);
          if (reason != null) {
            free(stage, tasks, "site " + terms.sites.get(site) + " " + reason);
          }
        });
  }

  /** Also tells the engine, which can move the tasks more wisely than freeing them does. */
  private Set<Integer> findUsableSites(LiveStage stage) {
    Set<Integer> sites = new HashSet<>();
    Set<String> unusable = new HashSet<>();
    for (Executor executor : coordinator.executors.live()) {
      if (stage.manager.canUse(executor.id, executor.host, executor.profile)) {
        sites.add(coordinator.executors.siteOfExecutor(executor.id));
      } else {
        unusable.add(executor.id);
      }
    }
    if (!unusable.equals(stage.unusableExecutors)) {
      stage.unusableExecutors = new HashSet<>(unusable);
      // One that is dead or decommissioned may be replaced, unlike one that is excluded.
      List<String> departing = new ArrayList<>(unusable);
      departing.removeIf(stage.manager::isAlive);
      coordinator.post(new Event.Unusable(stage.manager.id(), unusable, departing));
    }
    return sites;
  }

  private String whyStuck(LiveStage stage, int site, boolean usable, long nowMs) {
    Command.Ready terms = coordinator.terms();
    if (!usable) {
      long sinceMs = stage.unusableSinceMs.computeIfAbsent(site, unused -> nowMs);
      boolean overdue = nowMs - sinceMs > terms.decisionTimeoutMs() + stage.replacementWaitMs;
      return overdue ? "has no executor that can run them" : null;
    }
    long waitingSinceMs = stage.waitingSinceMs.computeIfAbsent(site, unused -> nowMs);
    long launchMs = coordinator.lastLaunchMs.getOrDefault(site, waitingSinceMs);
    long stalledMs = nowMs - Math.max(waitingSinceMs, launchMs);
    if (stalledMs <= terms.stallTimeoutMs()) {
      return null;
    }
    // Long tasks are no stall. But tasks may wait for one another, and never end unless all start.
    boolean mayBeJustLong =
        stage.manager.tasksSuccessful() > 0
            || stalledMs <= PATIENCE_WITH_OWN_TASKS * terms.stallTimeoutMs();
    if (mayBeJustLong && stage.manager.runsAt(site)) {
      return null;
    }
    return "has started nothing for " + stalledMs / 1000 + " s";
  }

  private void free(LiveStage stage, List<Integer> tasks, String why) {
    for (int task : tasks) {
      stage.manager.free(task);
      stage.freed.set(task);
    }
    stage.manager.reviveOffers();
    String where = stage.manager.allowedSites() == null ? "anywhere" : "at any allowed site";
    String reason = tasks.size() + " of its tasks may run " + where + ": " + why;
    coordinator.recordFallback(stage, reason);
    LOG.warn("sparkgeo: stage {}: {}.", stage.manager.id(), reason);
  }
}
