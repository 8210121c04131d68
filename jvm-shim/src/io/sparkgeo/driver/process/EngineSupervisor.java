package io.sparkgeo.driver.process;

import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.protocol.Greeting;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.Daemons;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Starts the engine, watches it, and starts it again when it dies, freezes or talks nonsense. */
public final class EngineSupervisor {
  private static final Logger LOG = LoggerFactory.getLogger(EngineSupervisor.class);
  private static final long CHECK_MS = 50;
  private static final long FIRST_BACKOFF_MS = 1000;
  private static final long MAX_BACKOFF_MS = 60_000;
  private static final long SILENCE_MARGIN_MS = 10_000;
  private static final long FAREWELL_MS = 2000;
  private static final String RESTARTING = "is restarting to take up the topology's changed sites";

  private final List<EngineUser> users;
  private final Runnable onFailure;
  private final Greeting greeting;
  private final long startTimeoutMs;
  private final CountDownLatch firstAnswer = new CountDownLatch(1);
  private final CountDownLatch stopping = new CountDownLatch(1);
  private final List<Interpreter> interpreters;
  private Thread thread;
  private volatile Interpreter interpreter;
  private volatile boolean becameReady;
  private volatile boolean applicationStarted;
  private volatile String topologyError;
  private volatile long decisionTimeoutMs;

  public EngineSupervisor(
      Settings settings, List<Interpreter> interpreters, List<EngineUser> users, Runnable onFailure) {
    this.users = users;
    this.onFailure = onFailure;
    interpreter = interpreters.get(0);
    this.interpreters = interpreters;
    startTimeoutMs = settings.milliseconds("startTimeout");
    decisionTimeoutMs = startTimeoutMs;
    greeting = new Greeting(settings);
  }

  public void start() {
    thread = Daemons.start("engine-supervisor", this::supervise);
  }

  /**
   * Waits for the engine to read the topology, or to fail.
   *
   * @throws IllegalArgumentException if the topology is broken
   */
  public void awaitFirstAnswer() throws InterruptedException {
    if (!firstAnswer.await(startTimeoutMs, TimeUnit.MILLISECONDS)) {
      LOG.warn(
          "sparkgeo: the engine has not answered in {} ms. Stages are left to Spark until it does.",
          startTimeoutMs);
    }
    applicationStarted = true;
    if (topologyError != null) {
      throw new IllegalArgumentException("sparkgeo: " + topologyError);
    }
  }

  /** The one that was last tried. */
  public Interpreter interpreter() {
    return interpreter;
  }

  public void stop() throws InterruptedException {
    stopping.countDown();
    thread.join(2 * FAREWELL_MS);
  }

  private void supervise() {
    long backoffMs = FIRST_BACKOFF_MS;
    String lastReason = null;
    try {
      while (true) {
        long startedNs = System.nanoTime();
        String reason = "the engine " + runFirstThatStarts();
        users.forEach(user -> user.engineDown(reason));
        if (stopping.getCount() == 0) {
          return;
        }
        if (reason.endsWith(RESTARTING)) {
          LOG.info("sparkgeo: {}.", reason);
          continue;
        }
        onFailure.run();
        if (becameReady || !reason.equals(lastReason)) {
          LOG.warn("sparkgeo: {}. Stages are left to Spark until it is back.", reason);
        }
        lastReason = reason;
        firstAnswer.countDown();
        if (TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - startedNs) > MAX_BACKOFF_MS) {
          backoffMs = FIRST_BACKOFF_MS;
        }
        if (stopping.await(backoffMs, TimeUnit.MILLISECONDS)) {
          return;
        }
        backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS);
      }
    } catch (InterruptedException e) {
      users.forEach(user -> user.engineDown("the engine was interrupted"));
    } finally {
      firstAnswer.countDown();
    }
  }

  /** Returns how the engine ended. */
  private String runFirstThatStarts() throws InterruptedException {
    List<String> failures = new ArrayList<>();
    becameReady = false;
    for (Interpreter python : interpreters) {
      interpreter = python;
      String ending = run(python);
      if (becameReady || stopping.getCount() == 0) {
        return ending;
      }
      failures.add(python + " " + ending);
    }
    String cure =
        interpreter.hasBundle()
            ? "Make a bundle that suits this machine with `sparkgeo bundle`, by sparkgeo %2$s"
            : "Set %spython to an interpreter that has sparkgeo %s installed, or ship a bundle";
    cure = String.format(cure, Settings.PREFIX, Settings.version());
    return "did not start: " + String.join("; ", failures) + ". " + cure;
  }

  private String run(Interpreter python) throws InterruptedException {
    Bridge bridge = newBridge();
    try (EngineProcess engine = new EngineProcess(python, bridge, greeting)) {
      while (!engine.waitForExit(CHECK_MS)) {
        if (stopping.getCount() == 0) {
          // Lets it write the outcomes of the last stages.
          bridge.post(new Event.Stop());
          engine.waitForExit(becameReady ? FAREWELL_MS : 0);
          break;
        }
        if (bridge.fault() != null) {
          return bridge.fault();
        }
        long allowedMs = becameReady ? decisionTimeoutMs : startTimeoutMs;
        if (bridge.silentMs() > allowedMs + SILENCE_MARGIN_MS) {
          return "stopped answering";
        }
      }
      return stopping.getCount() == 0 ? bridge.faultOr("has stopped") : engine.describeExit();
    } catch (IOException | RuntimeException | LinkageError e) {
      return "could not be run (" + e.getMessage() + ")";
    } finally {
      bridge.close("has stopped");
    }
  }

  private Bridge newBridge() {
    CommandTable commands = new CommandTable();
    Bridge bridge = new Bridge(commands);
    users.forEach(user -> user.takeCommands(commands));
    commands.on(Command.Ready.class, terms -> onReady(bridge, terms));
    commands.on(Command.Standby.class, standby -> onStandby(bridge, standby.reason));
    commands.on(Command.GoodTopology.class, good -> greeting.lastGoodTopology = good.packed);
    commands.on(Command.Restart.class, unused -> bridge.close(RESTARTING));
    commands.on(Command.BadTopology.class, bad -> onBadTopology(bridge, bad.message));
    commands.on(Command.BadSetting.class, bad -> onBadSetting(bridge, bad.message));
    return bridge;
  }

  private void onReady(Bridge bridge, Command.Ready terms) {
    users.forEach(user -> user.engineReady(bridge, terms));
    decisionTimeoutMs = terms.decisionTimeoutMs();
    becameReady = true;
    firstAnswer.countDown();
  }

  private void onStandby(Bridge bridge, String reason) {
    users.forEach(user -> user.engineDown(reason));
    users.forEach(user -> user.engineStandsBy(bridge));
    becameReady = true;
    firstAnswer.countDown();
  }

  private void onBadTopology(Bridge bridge, String message) {
    // An engine that starts late must not end a job that is already running.
    if (!applicationStarted) {
      topologyError = message;
      stopping.countDown();
      firstAnswer.countDown();
    }
    bridge.close("cannot read the topology: " + message);
  }

  private void onBadSetting(Bridge bridge, String message) {
    LOG.error("sparkgeo: {} Every stage is left to Spark.", message);
    bridge.close("cannot use a setting: " + message);
    stopping.countDown();
  }
}
