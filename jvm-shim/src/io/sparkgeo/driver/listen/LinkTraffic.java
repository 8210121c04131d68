package io.sparkgeo.driver.listen;

import static io.sparkgeo.internals.scheduler.Places.NO_SITE;

import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.protocol.LinkFetches;
import io.sparkgeo.driver.schedule.Coordinator;
import io.sparkgeo.wire.FetchReport;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Sums executors' {@link FetchReport}s by link, and passes them to the engine once a second. */
public final class LinkTraffic implements Runnable {
  public static final long PERIOD_MS = 1000;

  private final Coordinator coordinator;
  /** By (from, to). */
  private final Map<List<Integer>, LinkFetches> byLink = new HashMap<>();
  /** By (executor, peer): two reports from one executor can fall in one period. */
  private final Map<List<String>, Double> flowSeconds = new HashMap<>();

  public LinkTraffic(Coordinator coordinator) {
    this.coordinator = coordinator;
  }

  synchronized void add(FetchReport report) {
    int to = coordinator.executors.siteOfExecutor(report.executorId);
    report.flows.forEach(
        (peer, flow) -> {
          int from = coordinator.executors.siteOfPeer(peer);
          if (from != to && from != NO_SITE && to != NO_SITE) {
            LinkFetches link =
                byLink.computeIfAbsent(Arrays.asList(from, to), unused -> new LinkFetches(from, to));
            double seconds =
                flowSeconds.merge(Arrays.asList(report.executorId, peer), flow.seconds, Double::sum);
            link.sizeBytes += flow.bytes;
            link.awaitedS = Math.max(link.awaitedS, seconds);
          }
        });
  }

  @Override
  public synchronized void run() {
    if (!byLink.isEmpty()) {
      coordinator.post(new Event.Fetches(new ArrayList<>(byLink.values())));
    }
    byLink.clear();
    flowSeconds.clear();
  }
}
