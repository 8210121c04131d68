package io.sparkgeo.driver.schedule;

import io.sparkgeo.driver.process.EngineUser;
import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.report.DecisionLog;
import io.sparkgeo.driver.sites.Executors;
import io.sparkgeo.driver.sites.Zones;
import io.sparkgeo.driver.support.Durations;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.input.Lineage;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.PlacedStage;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.internals.scheduler.RunningStage;
import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.internals.scheduler.StageObserver;
import io.sparkgeo.internals.storage.WideShuffles;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Stands between the scheduler and the engine: holds stages, reports them, and applies plans. */
public final class Coordinator implements StageObserver, EngineUser {
  private static final Logger LOG = LoggerFactory.getLogger(Coordinator.class);

  public final Executors executors;
  /** Sees each stage before its first task starts. Set before the first stage. */
  public volatile Consumer<StageFacts> beforeTasks = stage -> {};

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
  /** The same, or one that stands by. */
  private volatile Bridge listening;
  private volatile String whyNoEngine = "the engine has not started yet";
  /** The latest engine's. Null before the first, when no stage is held or planned. */
  private volatile Command.Ready terms;

  public Coordinator(Settings settings, Zones zones, DecisionLog decisions) {
    this.decisions = decisions;
    executors = new Executors(zones, this::postOfMachine);
    residency = new Residency(settings, executors, decisions);
  }

  static long nowMs() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime());
  }

  /** Must be called before the first stage is submitted. */
  public void lockOn(Object taskScheduler) {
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

  Command.Ready terms() {
    return terms;
  }

  /** Null while there is an engine. */
  public String whyNoEngine() {
    return engine == null ? whyNoEngine : null;
  }

  private void postOfMachine(Event event) {
    Bridge current = listening;
    if (current != null) {
      current.post(event);
    }
  }

  public void post(Event event) {
    Bridge current = engine;
    if (current != null) {
      current.post(event);
    }
  }

  public void stop() {
    inputs.stop();
  }

  @Override
  public void submitted(PlacedStage manager, StageFacts facts) {
    LiveStage stage = new LiveStage(manager, facts);
    stages.put(manager.id(), stage);
    WideShuffles.askIfWide(facts);
    beforeTasks.accept(facts);
    if (engine == null) {
      leaveToSpark(stage, whyNoEngine, false);
    } else if (announce(stage) && terms.enforce) {
      manager.hold();
    }
  }

  @Override
  public void launched(PlacedStage manager, int task, String executorId, int plannedSite) {
    lastLaunchMs.put(executors.siteOfExecutor(executorId), nowMs());
    post(new Event.TaskStart(manager.id(), task, executorId, plannedSite));
  }

  @Override
  public void orphaned(PlacedStage manager, int task, int site) {
    post(new Event.TaskOrphaned(manager.id(), task, site));
  }

  @Override
  public void failed(PlacedStage manager, Throwable error) {
    withStage(manager.id(), stage -> leaveForGood(stage, "the shim failed (" + error + ")", true));
  }

  @Override
  public void unmanaged(RunningStage stage, String reason) {
    stages.remove(stage.id());
    if (!residency.refuseUnmanaged(stage, reason)) {
      LOG.warn("sparkgeo: stage {} left to Spark: {}.", stage.id(), reason);
      decisions.appendAbout(stage, "fallback", reason);
    }
  }

  @Override
  public void engineStandsBy(Bridge bridge) {
    listening = bridge;
    executors.announceAll();
  }

  /** Tells a new engine all that it has missed. */
  @Override
  public void engineReady(Bridge bridge, Command.Ready ready) {
    synchronized (lock) {
      terms = ready;
      // An engine that has found another site numbers it after the others.
      if (bridge != engine) {
        executors.forgetSites();
        LOG.info("sparkgeo {} is ready, with {} sites", Settings.version(), terms.sites.size());
      }
      bridge.forgetEvents();
      engine = bridge;
      listening = bridge;
      executors.announceAll();
      stages().forEach(this::announce);
    }
  }

  /** Plans go too: without an engine to revise them, they could do harm. */
  @Override
  public void engineDown(String reason) {
    synchronized (lock) {
      whyNoEngine = reason;
      engine = null;
      listening = null;
      for (LiveStage stage : stages()) {
        stage.manager.setPriority(stage.facts.job);
        if (stage.manager.isHeld() || stage.manager.isPlanned()) {
          leaveToSpark(stage, reason, false);
        }
      }
    }
  }

  @Override
  public void takeCommands(CommandTable commands) {
    commands.on(Command.Sites.class, this::useRules);
    commands.on(Command.ExecutorSite.class, this::useSite);
    commands.on(Command.LeastInput.class, least -> inputs.leastInput = least);
    commands.on(Command.Record.class, record -> decisions.append(record.line));
    commands.on(Command.Info.class, info -> LOG.info("sparkgeo: {}", info.message));
    commands.on(Command.Warn.class, warning -> LOG.warn("sparkgeo: {}", warning.message));
    commands.on(
        Command.Priority.class,
        rank -> withStage(rank.stage, stage -> stage.manager.setPriority(rank.priority)));
    commands.on(Command.Plan.class, plan -> withStage(plan.stage, stage -> applyPlan(stage, plan)));
    commands.on(
        Command.Leave.class,
        leave -> withStage(leave.stage, stage -> leaveToSpark(stage, leave.reason, leave.warn)));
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
      Lineage.refuseByKind(stage.facts);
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
      post(new Event.Left(stage.manager.id()));
    }
  }

  /** The stage may have ended, or been cancelled, while the engine thought. */
  private void withStage(String id, Consumer<LiveStage> action) {
    synchronized (lock) {
      LiveStage stage = stages.get(id);
      if (stage != null && !stage.manager.isZombie()) {
        action.accept(stage);
      }
    }
  }

  private void applyPlan(LiveStage stage, Command.Plan plan) {
    try {
      if (!terms.enforce || plan.tasksBySite.length != terms.sites.size()) {
        throw new IllegalArgumentException("it is not a plan for this application's sites");
      }
      stage.replacementWaitMs = Durations.toMs(plan.replacementWaitS);
      stage.manager.apply(plan.tasksBySite, stage.freed, stage.replacementWaitMs > 0);
    } catch (RuntimeException e) {
      leaveForGood(stage, "the engine's plan is wrong (" + e.getMessage() + ")", true);
      return;
    }
    stage.leftReason = null;
    stage.manager.reviveOffers();
    LOG.info("sparkgeo: stage {} planned: {}.", stage.manager.id(), plan.summary);
  }

  private void useRules(Command.Sites sites) {
    executors.setRules(sites);
    reviveRestricted();
  }

  private void useSite(Command.ExecutorSite found) {
    if (found.site < Places.NO_SITE || found.site >= terms.sites.size()) {
      throw new IllegalArgumentException("unknown site " + found.site);
    }
    executors.setSite(found.executor, found.site);
    reviveRestricted();
  }
}
