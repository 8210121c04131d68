package io.sparkgeo.executor;

import io.sparkgeo.wire.RoundTrip;
import org.apache.spark.api.plugin.PluginContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Times a few round trips to the driver. They are ever further apart, since a starting JVM is slow to answer. */
final class RoundTripWatch implements Runnable {
  private static final Logger LOG = LoggerFactory.getLogger(RoundTripWatch.class);
  private static final long FIRST_PAUSE_MS = 20;
  private static final long LAST_PAUSE_MS = 60_000;

  private final PluginContext driver;

  RoundTripWatch(PluginContext driver) {
    this.driver = driver;
  }

  @Override
  public void run() {
    double shortestS = Double.POSITIVE_INFINITY;
    try {
      for (long pauseMs = FIRST_PAUSE_MS; pauseMs < LAST_PAUSE_MS; pauseMs += pauseMs / 2) {
        long startNs = System.nanoTime();
        driver.ask(new RoundTrip(driver.executorID(), shortestS));
        shortestS = Math.min(shortestS, (System.nanoTime() - startNs) / 1e9);
        Thread.sleep(pauseMs);
      }
    } catch (InterruptedException stopped) {
      Thread.currentThread().interrupt();
    } catch (Exception e) {
      LOG.debug("sparkgeo: no more round trips are timed", e);
    }
  }
}
