package io.sparkgeo.driver;

import com.fasterxml.jackson.databind.JsonNode;
import io.sparkgeo.internals.AllowedSites;
import io.sparkgeo.internals.LeftToSpark;
import io.sparkgeo.internals.Lineage;
import io.sparkgeo.internals.PlacedTaskSet;
import io.sparkgeo.internals.TaskSetObserver;
import io.sparkgeo.internals.WideShuffles;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.spark.scheduler.TaskSet;
import org.apache.spark.scheduler.TaskSetManager;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Stands between the scheduler and the engine: holds stages, reports them, and applies plans. */
final class Coordinator implements TaskSetObserver {
  private static final Logger LOG = LoggerFactory.getLogger(Coordinator.class);

  final Executors executors = new Executors();
  final Residency residency;
  /** When each site last started a task, of any stage. */
  final Map<Integer, Long> lastLaunchMs = new ConcurrentHashMap<>();

  private final DecisionLog decisions;
  private final Map<String, LiveStage> stages = new LinkedHashMap<>();
  private final InputReader inputs = new InputReader(this);
  /** The task scheduler once there is one. Guards the stages. */
  private volatile Object lock = new Object();
  /** Null while there is no engine. */
  private volatile Bridge engine;
  private volatile String whyNoEngine = "the engine has not started yet";
  /** The latest engine's. Null before the first, when no stage is held or planned. */
  private volatile Terms terms;

  Coordinator(Settings settings, DecisionLog decisions) {
    this.decisions = decisions;
    residency = new Residency(settings, executors, decisions);
  }

  static long nowMs() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime());
  }

  /** Must be called before the first stage is submitted. */
  void lockOn(Object taskScheduler) {
    synchronized (lock) {
      lock = taskScheduler;
    }
  }

  Object lock() {
    return lock;
  }

  /** The caller must hold the lock. */
  Collection<LiveStage> stages() {
    stages.values().removeIf(stage -> stage.manager.isZombie());
    return new ArrayList<>(stages.values());
  }

  Terms terms() {
    return terms;
  }

  /** Null while there is an engine. */
  String whyNoEngine() {
    return engine == null ? whyNoEngine : null;
  }

  /**
   * Tells the engine of an executor that has both registered and greeted. In between, it runs no task
   * and its site is not known.
   */
  void announceExecutor(String id) {
    synchronized (executors) {
      Executors.Executor executor = executors.get(id);
      if (executor != null && executors.hasGreeted(id)) {
        post(executors.describe(executor));
      }
    }
  }

  void announceDriver() {
    if (executors.driverHost != null) {
      post(Json.message("driver", "host", executors.driverHost));
    }
  }

  void post(Map<String, Object> event) {
    Bridge current = engine;
    if (current != null) {
      current.post(event);
    }
  }

  void stop() {
    inputs.stop();
  }

  @Override
  public void submitted(PlacedTaskSet manager) {
    LiveStage stage = new LiveStage(manager);
    stages.put(manager.id(), stage);
    WideShuffles.askIfWide(manager, stage.facts);
    if (engine == null) {
      leaveToSpark(stage, whyNoEngine, false);
    } else if (announce(stage) && terms.enforce) {
      manager.hold();
    }
  }

  @Override
  public void launched(
      PlacedTaskSet manager, int task, String executorId, int plannedSite, boolean copy) {
    lastLaunchMs.put(siteOfExecutor(executorId), nowMs());
    post(
        Json.message(
            "task_start",
            "stage", manager.id(),
            "task", task,
            "executor", executorId,
            "planned_site", plannedSite,
            "copy", copy));
  }

  @Override
  public void orphaned(PlacedTaskSet manager, int task, int site) {
    post(Json.message("task_orphaned", "stage", manager.id(), "task", task, "site", site));
  }

  @Override
  public void failed(PlacedTaskSet manager, Throwable error) {
    LiveStage stage = stages.get(manager.id());
    if (stage != null) {
      leaveForGood(stage, "the shim failed (" + error + ")", true);
    }
  }

  @Override
  public void unmanaged(TaskSetManager manager, String reason) {
    stages.remove(manager.taskSet().id());
    if (!residency.refuseUnmanaged(manager, reason)) {
      LOG.warn("sparkgeo: stage {} left to Spark: {}.", manager.taskSet().id(), reason);
      decisions.appendAbout(manager, "fallback", reason);
    }
  }

  @Override
  public AllowedSites allowedSites(TaskSet tasks) {
    return residency.ruleFor(tasks);
  }

  @Override
  public String siteNameOf(String executorId, String host) {
    return executors.siteNameOf(executorId, host);
  }

  @Override
  public int siteOfExecutor(String executorId) {
    return executors.siteOfExecutor(executorId);
  }

  @Override
  public int siteOfHost(String host) {
    return executors.siteOfHost(host);
  }

  /** Tells a new engine all that it has missed. */
  void engineReady(Bridge bridge, JsonNode ready) {
    synchronized (lock) {
      terms = new Terms(ready);
      inputs.congested = false;
      executors.forgetSites();
      engine = bridge;
      announceDriver();
      executors.live().forEach(executor -> announceExecutor(executor.id));
      stages().forEach(this::announce);
    }
    LOG.info("sparkgeo {} is ready, with {} sites", Settings.version(), terms.sites.length);
  }

  /** Plans go too: without an engine to revise them, they could do harm. */
  void engineDown(String reason) {
    synchronized (lock) {
      whyNoEngine = reason;
      engine = null;
      for (LiveStage stage : stages()) {
        stage.manager.setPriority(stage.facts.job);
        if (stage.manager.isHeld() || stage.manager.isPlanned()) {
          leaveToSpark(stage, reason, false);
        }
      }
    }
  }

  void carryOut(JsonNode command) {
    String type = command.path("type").asText();
    switch (type) {
      case "sites":
        executors.setRules(new SiteRules(command.get("sites")));
        reviveRestricted();
        break;
      case "site":
        executors.setSite(command.get("executor").asText(), checkedSite(command.get("site")));
        reviveRestricted();
        break;
      case "congested":
        inputs.congested = command.get("value").asBoolean();
        break;
      case "record":
        decisions.append(command.get("line").asText());
        break;
      case "info":
        LOG.info("sparkgeo: {}", command.get("message").asText());
        break;
      case "warn":
        LOG.warn("sparkgeo: {}", command.get("message").asText());
        break;
      case "priority":
        synchronized (lock) {
          LiveStage stage = stages.get(command.get("stage").asText());
          if (stage != null) {
            stage.manager.setPriority(command.get("priority").asInt());
          }
        }
        break;
      case "plan":
      case "leave":
        synchronized (lock) {
          // The stage may have ended, or been cancelled, while the engine thought.
          LiveStage stage = stages.get(command.get("stage").asText());
          if (stage != null && type.equals("plan")) {
            applyPlan(stage, command);
          } else if (stage != null) {
            leaveToSpark(stage, command.get("reason").asText(), command.get("warn").asBoolean());
          }
        }
        break;
      default:
        throw new IllegalArgumentException("unknown command '" + type + "'");
    }
  }

  /** Restores stock scheduling, and logs why. The caller must hold the lock. */
  void leaveToSpark(LiveStage stage, String reason, boolean warn) {
    boolean wasBound = stage.manager.isHeld() || stage.manager.isPlanned();
    stage.manager.release();
    if (wasBound) {
      stage.manager.reviveOffers();
    }
    if (reason.equals(stage.leftReason)) {
      return;
    }
    stage.leftReason = reason;
    recordFallback(stage, reason);
    String line = "sparkgeo: stage " + stage.manager.id() + " left to Spark: " + reason;
    line += reason.endsWith("?") ? "" : ".";
    if (warn) {
      LOG.warn(line);
    } else {
      LOG.info(line);
    }
  }

  void recordFallback(LiveStage stage, String reason) {
    decisions.appendAbout(stage.manager, "fallback", reason);
  }

  /** An executor whose site has become known may be the one that a residency rule waits for. */
  private void reviveRestricted() {
    synchronized (lock) {
      stages().stream()
          .filter(stage -> stage.manager.allowedSites() != null)
          .findAny()
          .ifPresent(stage -> stage.manager.reviveOffers());
    }
  }

  /** Returns whether the stage's input is being read for the engine. */
  private boolean announce(LiveStage stage) {
    post(stage.describe());
    stage.unusableExecutors.clear();
    try {
      Lineage.refuseByKind(stage.manager);
    } catch (LeftToSpark e) {
      leaveForGood(stage, e.getMessage(), false);
      return false;
    }
    inputs.start(stage, engine);
    return true;
  }

  void leaveForGood(LiveStage stage, String reason, boolean warn) {
    synchronized (lock) {
      leaveToSpark(stage, reason, warn);
      post(Json.message("left", "stage", stage.manager.id()));
    }
  }

  private void applyPlan(LiveStage stage, JsonNode plan) {
    try {
      int[][] tasksBySite = Json.MAPPER.convertValue(plan.get("tasks_by_site"), int[][].class);
      if (!terms.enforce || tasksBySite.length != terms.sites.length) {
        throw new IllegalArgumentException("it is not a plan for this application's sites");
      }
      stage.replacementWaitMs = Math.round(1000 * plan.path("replacement_wait_s").asDouble());
      stage.manager.apply(tasksBySite, stage.freed, stage.replacementWaitMs > 0);
    } catch (RuntimeException e) {
      leaveForGood(stage, "the engine's plan is wrong (" + e.getMessage() + ")", true);
      return;
    }
    stage.leftReason = null;
    stage.manager.reviveOffers();
    LOG.info("sparkgeo: stage {} planned: {}.", stage.manager.id(), plan.path("summary").asText());
  }

  private int checkedSite(JsonNode site) {
    if (!site.isInt() || site.asInt() < NO_SITE || site.asInt() >= terms.sites.length) {
      throw new IllegalArgumentException("unknown site " + site);
    }
    return site.asInt();
  }
}
