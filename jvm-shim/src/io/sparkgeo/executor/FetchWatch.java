package io.sparkgeo.executor;

import io.sparkgeo.internals.storage.FetchConnections;
import io.sparkgeo.wire.FetchReport;
import io.sparkgeo.wire.FetchReport.Flow;
import java.io.IOException;
import java.util.Map;
import org.apache.spark.api.plugin.PluginContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Samples an executor's shuffle fetches until it is interrupted, and reports the slow ones. */
final class FetchWatch implements Runnable {
  private static final Logger LOG = LoggerFactory.getLogger(FetchWatch.class);
  private static final long SAMPLE_MS = 100;
  private static final int SAMPLES_PER_REPORT = 10;
  /** A sample this late shows that the executor was short of CPU, or collecting garbage. */
  private static final double LATE_S = 1.5 * SAMPLE_MS / 1000;

  private final PluginContext driver;
  private long lastNs = System.nanoTime();
  private double lastSampleS;

  FetchWatch(PluginContext driver) {
    this.driver = driver;
  }

  @Override
  public void run() {
    try {
      FetchConnections connections = new FetchConnections();
      while (true) {
        FetchReport report = sample(connections);
        if (!report.flows.isEmpty()) {
          driver.send(report);
        }
      }
    } catch (InterruptedException stopped) {
      Thread.currentThread().interrupt();
    } catch (IOException | ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: link rates are not learnt from this executor ({}).", e.toString());
    }
  }

  private FetchReport sample(FetchConnections connections)
      throws InterruptedException, ReflectiveOperationException {
    FetchReport report = new FetchReport(driver.executorID());
    for (int sample = 0; sample < SAMPLES_PER_REPORT; sample++) {
      Thread.sleep(SAMPLE_MS);
      Map<String, Long> received = connections.takeAwaitedBytes();
      long nowNs = System.nanoTime();
      // The bytes are those of the sample before this one.
      double seconds = lastSampleS;
      lastSampleS = (nowNs - lastNs) / 1e9;
      lastNs = nowNs;
      if (seconds < LATE_S) {
        received.forEach(
            (peer, bytes) -> {
              Flow flow = report.flows.computeIfAbsent(peer, unused -> new Flow());
              flow.bytes += bytes;
              flow.seconds += seconds;
            });
      }
    }
    return report;
  }
}
