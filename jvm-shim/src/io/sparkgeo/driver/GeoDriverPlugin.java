package io.sparkgeo.driver;

import io.sparkgeo.driver.listen.EventForwarder;
import io.sparkgeo.driver.listen.ExecutorMessages;
import io.sparkgeo.driver.listen.LinkTraffic;
import io.sparkgeo.driver.process.EngineSupervisor;
import io.sparkgeo.driver.process.EngineUser;
import io.sparkgeo.driver.process.Interpreter;
import io.sparkgeo.driver.process.Interpreters;
import io.sparkgeo.driver.report.Counters;
import io.sparkgeo.driver.report.DecisionLog;
import io.sparkgeo.driver.report.GeoPage;
import io.sparkgeo.driver.report.RecentRecords;
import io.sparkgeo.driver.report.RecordRedactor;
import io.sparkgeo.driver.rewrite.Rewriter;
import io.sparkgeo.driver.schedule.Coordinator;
import io.sparkgeo.driver.schedule.Residency;
import io.sparkgeo.driver.schedule.ResidencyBackstop;
import io.sparkgeo.driver.schedule.Watchdog;
import io.sparkgeo.driver.sites.Zones;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.Daemons;
import io.sparkgeo.internals.Redaction;
import io.sparkgeo.internals.UiTab;
import io.sparkgeo.internals.residency.AllowedSites;
import io.sparkgeo.internals.residency.JobRules;
import io.sparkgeo.internals.residency.ThreadProperties;
import io.sparkgeo.internals.scheduler.SchedulerHook;
import io.sparkgeo.internals.sql.SessionExtension;
import io.sparkgeo.wire.FetchReport;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkContext;
import org.apache.spark.api.plugin.DriverPlugin;
import org.apache.spark.api.plugin.PluginContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Wires the shim's parts to a driver's life cycle. */
public final class GeoDriverPlugin implements DriverPlugin {
  private static final Logger LOG = LoggerFactory.getLogger(GeoDriverPlugin.class);

  private final ScheduledExecutorService timer =
      new ScheduledThreadPoolExecutor(1, Daemons.named("watchdog"));
  private SparkContext context;
  private Settings settings;
  private JobRules rules;
  private Counters counters;
  private DecisionLog decisions;
  private Zones zones;
  private Coordinator coordinator;
  private Rewriter rewriter;
  private LinkTraffic traffic;
  private ExecutorMessages messages;
  private EngineSupervisor engine;

  /** Starts the engine, which then loads while Spark starts its scheduler. */
  @Override
  public Map<String, String> init(SparkContext context, PluginContext plugin) {
    this.context = context;
    settings = new Settings(plugin.conf());
    counters = new Counters(plugin.metricRegistry(), () -> coordinator.whyNoEngine() == null);
    Redaction redaction = Redaction.of(plugin.conf());
    decisions = new DecisionLog(counters, new RecordRedactor(redaction));
    zones = new Zones(context);
    coordinator = new Coordinator(settings, zones, decisions);
    rules = new JobRules(context);
    traffic = new LinkTraffic(coordinator);
    rewriter = new Rewriter(context, settings, rules, coordinator.executors, decisions);
    coordinator.beforeTasks = rewriter::instruct;
    messages = new ExecutorMessages(context, coordinator, rewriter, traffic);
    List<Interpreter> interpreters = Interpreters.candidates(settings, plugin.conf());
    List<EngineUser> users = Arrays.asList(coordinator, rewriter);
    engine = new EngineSupervisor(settings, interpreters, users, counters.engineFailures::inc);
    engine.start();
    try {
      SessionExtension.addTo(context);
      ThreadProperties.install(context, redaction);
      SchedulerHook.listen(context, new EventForwarder(coordinator));
    } catch (ReflectiveOperationException | LinkageError e) {
      standDown(e);
    }
    boolean learn = settings.text("linkRates").equalsIgnoreCase("learn");
    return learn ? Collections.singletonMap(FetchReport.REQUEST, "") : Collections.emptyMap();
  }

  /** The first call that comes after the task scheduler exists, and before any job. */
  @Override
  public void registerMetrics(String applicationId, PluginContext plugin) {
    try {
      engine.awaitFirstAnswer();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    if (timer.isShutdown()) {
      return;
    }
    try {
      decisions.open(context, applicationId, settings, showTab());
      coordinator.lockOn(SchedulerHook.lockOf(context));
      long periodMs = Watchdog.PERIOD_MS;
      timer.scheduleWithFixedDelay(
          new Watchdog(coordinator), periodMs, periodMs, TimeUnit.MILLISECONDS);
      timer.scheduleAtFixedRate(traffic, 0, LinkTraffic.PERIOD_MS, TimeUnit.MILLISECONDS);
      SchedulerHook.install(context, rules, coordinator.executors, coordinator);
      rewriter.start();
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      standDown(e);
    }
  }

  @Override
  public Object receive(Object message) {
    return messages.receive(message);
  }

  @Override
  public void shutdown() {
    boolean wasWorking = !timer.isShutdown();
    stop();
    if (wasWorking) {
      LOG.info("sparkgeo: {}", counters.summary());
    }
  }

  /** Returns what the tab shows, or null if there is none. */
  private RecentRecords showTab() {
    RecentRecords recent = new RecentRecords();
    try {
      GeoPage page = new GeoPage(recent, coordinator::whyNoEngine, engine, counters);
      return UiTab.attach(context, "geo", page) ? recent : null;
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: the UI has no Geo tab ({}). Tasks are placed all the same.", e.toString());
      return null;
    }
  }

  private void stop() {
    timer.shutdownNow();
    rewriter.stop();
    try {
      engine.stop();
      decisions.close();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    coordinator.stop();
    zones.stop();
  }

  private void standDown(Throwable cause) {
    stop();
    String why =
        String.format(
            "Spark %s differs inside from the versions that sparkgeo %s knows (%s)",
            context.version(), Settings.version(), cause);
    AllowedSites rule = rules.ofApplication;
    if (rule != null) {
      throw new IllegalStateException(Residency.cannotEnforce(rule, why));
    }
    LOG.warn("sparkgeo: every stage is left to Spark: {}.", why);
    context.addSparkListener(new ResidencyBackstop(context, rules, why));
  }
}
