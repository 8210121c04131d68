package io.sparkgeo.driver.schedule;

import io.sparkgeo.driver.report.DecisionLog;
import io.sparkgeo.driver.sites.Executors;
import io.sparkgeo.driver.sites.Executors.Executor;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.residency.AllowedSites;
import io.sparkgeo.internals.scheduler.PlacedStage;
import io.sparkgeo.internals.scheduler.RunningStage;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Fails the stages that {@code allowedSites} leaves nowhere to run. {@link PlacedStage} is what
 * keeps tasks off other sites; neither needs an engine.
 */
public final class Residency {
  private static final Logger LOG = LoggerFactory.getLogger(Residency.class);

  private final Executors executors;
  private final DecisionLog decisions;
  private final long timeoutMs;

  Residency(Settings settings, Executors executors, DecisionLog decisions) {
    this.executors = executors;
    this.decisions = decisions;
    timeoutMs = settings.milliseconds("residencyTimeout");
  }

  public static String cannotEnforce(AllowedSites rule, String why) {
    return "sparkgeo: " + rule + " cannot be enforced: " + why + "." + rule.explanation();
  }

  /** Fails a stage that the shim cannot manage, if it has a rule. Returns whether it did. */
  boolean refuseUnmanaged(RunningStage stage, String why) {
    AllowedSites rule = stage.allowedSites();
    if (rule != null) {
      refuse(stage, cannotEnforce(rule, why));
    }
    return rule != null;
  }

  /**
   * The caller must hold the task scheduler's lock.
   *
   * @param whyNoEngine null while there is one
   */
  void check(LiveStage stage, long nowMs, String whyNoEngine) {
    AllowedSites rule = stage.manager.allowedSites();
    if (rule == null) {
      return;
    }
    String lead = "sparkgeo: stage " + stage.manager.id() + " cannot run under " + rule + ": ";
    if (rule.conflicts()) {
      refuse(stage.manager, lead + "they have no site in common." + rule.explanation());
      return;
    }
    List<String> sites = executors.siteNames();
    if (sites != null && !executors.mayGainSites() && sites.stream().noneMatch(rule::contains)) {
      String why = "the topology has no such site. It has " + String.join(", ", sites) + ".";
      refuse(stage.manager, lead + why + rule.explanation());
      return;
    }
    String obstacle = obstacleFor(stage);
    if (obstacle == null) {
      stage.lastRunnableMs = nowMs;
    } else if (nowMs - stage.lastRunnableMs > timeoutMs) {
      String cure =
          sites == null
              ? "The topology has not been read, because " + whyNoEngine + "."
              : "Add executors there, allow another site, or raise " + Settings.PREFIX + "residencyTimeout.";
      String why = "for " + timeoutMs + " ms, " + obstacle + ". " + whereExecutorsAre();
      refuse(stage.manager, lead + why + " " + cure + rule.explanation());
    }
  }

  /** Returns null if the waiting tasks need only wait for slots to come free. */
  private String obstacleFor(LiveStage stage) {
    PlacedStage manager = stage.manager;
    int[] waiting = IntStream.range(0, manager.numTasks()).filter(manager::isWaiting).toArray();
    List<Executor> usable = new ArrayList<>();
    long slots = 0;
    for (Executor executor : executors.live()) {
      long own = executor.slots(stage.facts.needs);
      if (own > 0 && manager.canUse(executor.id, executor.host, executor.profile)) {
        usable.add(executor);
        slots += own;
      }
    }
    if (waiting.length > 0 && usable.isEmpty()) {
      return "no allowed site has had an executor that can run its tasks";
    }
    if (manager.isBarrier() && waiting.length > slots) {
      return "allowed sites have had " + slots + " slots for a barrier of " + waiting.length + " tasks";
    }
    for (int task : waiting) {
      if (usable.stream().allMatch(executor -> manager.isExcluded(task, executor.id, executor.host))) {
        return "task " + task + " has been excluded from every allowed executor, after failing there";
      }
    }
    return null;
  }

  private String whereExecutorsAre() {
    Set<String> sites = new TreeSet<>();
    for (Executor executor : executors.live()) {
      String site = executors.siteNameOf(executor.id, executor.host);
      sites.add(site == null ? "no known site" : site);
    }
    return sites.isEmpty() ? "There are no executors." : "Executors are in: " + String.join(", ", sites) + ".";
  }

  private void refuse(RunningStage stage, String message) {
    LOG.error(message);
    decisions.appendAbout(stage, "refusal", message);
    stage.fail(message);
  }
}
