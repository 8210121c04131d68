package io.sparkgeo.executor;

import io.sparkgeo.internals.Daemons;
import io.sparkgeo.internals.storage.BroadcastFetches;
import io.sparkgeo.internals.storage.ChosenCodec;
import io.sparkgeo.internals.storage.DirectedBroadcasts;
import io.sparkgeo.internals.storage.ShuffleCodec;
import io.sparkgeo.internals.storage.WideShuffles;
import io.sparkgeo.wire.BroadcastReport;
import io.sparkgeo.wire.CodecSample;
import io.sparkgeo.wire.FetchReport;
import io.sparkgeo.wire.HotBlocks;
import io.sparkgeo.wire.SiteDeclaration;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.TaskContext;
import org.apache.spark.TaskFailedReason;
import org.apache.spark.api.plugin.ExecutorPlugin;
import org.apache.spark.api.plugin.PluginContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Tells the driver what only an executor can see, and sends and fetches as the driver says. */
public final class GeoExecutorPlugin implements ExecutorPlugin {
  private static final Logger LOG = LoggerFactory.getLogger(GeoExecutorPlugin.class);

  private static final long GREET_AGAIN_MS = 20;
  /** A report of less would take more bytes than the codec has saved. */
  private static final long LEAST_SAMPLE_BYTES = 2000;

  /** Spark has cleared the task's context by the time it reports success. */
  private final ThreadLocal<TaskContext> runningTask = new ThreadLocal<>();

  private final BroadcastFetches broadcasts = new BroadcastFetches();
  private PluginContext driver;
  private final List<Thread> watches = new ArrayList<>();

  @Override
  public void init(PluginContext context, Map<String, String> extraConf) {
    driver = context;
    // In local mode nothing crosses a network.
    if (!context.executorID().equals("driver")) {
      followFetches(context, extraConf);
      watches.add(Daemons.start("round-trips", new RoundTripWatch(context)));
    }
    greet();
  }

  private void followFetches(PluginContext context, Map<String, String> extraConf) {
    if (extraConf.containsKey(FetchReport.REQUEST)) {
      watches.add(Daemons.start("fetch-watch", new FetchWatch(context)));
    }
    try {
      broadcasts.install();
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: this executor's broadcast bytes are not counted ({}).", e.toString());
    }
    try {
      DirectedBroadcasts.install(context);
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: this executor fetches broadcasts as Spark does ({}).", e.toString());
    }
  }

  @Override
  public void shutdown() {
    watches.forEach(Thread::interrupt);
  }

  @Override
  public void onTaskStart() {
    runningTask.set(TaskContext.get());
  }

  @Override
  public void onTaskSucceeded() {
    TaskContext task = endTask();
    String shuffle = task == null ? null : task.getLocalProperty(HotBlocks.REQUEST);
    if (shuffle == null) {
      return;
    }
    try {
      int shuffleId = Integer.parseInt(shuffle);
      long mapId = task.taskAttemptId();
      HotBlocks hot = new HotBlocks(shuffleId, mapId, WideShuffles.readBlockBytes(shuffleId, mapId));
      if (!hot.isEmpty()) {
        driver.send(hot);
      }
    } catch (IOException | RuntimeException | LinkageError e) {
      LOG.debug("sparkgeo: no block sizes for shuffle {}; Spark's means will do", shuffle, e);
    }
  }

  @Override
  public void onTaskFailed(TaskFailedReason reason) {
    endTask();
  }

  /** Waiting for the answer means that no task is offered before the driver knows. */
  private void greet() {
    SiteDeclaration greeting = new SiteDeclaration(driver.executorID(), SiteDeclaration.inEnvironment());
    try {
      int codecLevel;
      while ((codecLevel = (Integer) driver.ask(greeting)) == SiteDeclaration.CODEC_UNDECIDED) {
        Thread.sleep(GREET_AGAIN_MS);
      }
      if (codecLevel != SiteDeclaration.SPARKS_CODEC) {
        ChosenCodec.install(codecLevel);
      }
    } catch (Exception e) {
      // It could not read the driver's broadcasts, and might be taken for one in a site where data may be.
      // Spark starts another.
      throw new IllegalStateException("sparkgeo: this executor could not greet the driver", e);
    }
  }

  /** Returns the task that has ended, or null for one that never started. */
  private TaskContext endTask() {
    TaskContext task = runningTask.get();
    runningTask.remove();
    HashMap<String, Long> fetched = task == null ? new HashMap<>() : broadcasts.take();
    CodecSample sample = ShuffleCodec.takeSample();
    try {
      String stage = task == null ? null : task.stageId() + "." + task.stageAttemptNumber();
      if (!fetched.isEmpty()) {
        driver.send(new BroadcastReport(driver.executorID(), stage, fetched));
      }
      if (stage != null && sample.sparksBytes >= LEAST_SAMPLE_BYTES) {
        sample.stage = stage;
        driver.send(sample);
      }
    } catch (IOException | RuntimeException e) {
      LOG.debug("sparkgeo: some bytes are not counted", e);
    }
    return task;
  }
}
