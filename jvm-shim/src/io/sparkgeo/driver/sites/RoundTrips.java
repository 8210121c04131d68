package io.sparkgeo.driver.sites;

import io.sparkgeo.internals.Recent;
import io.sparkgeo.wire.RoundTrip;
import java.util.HashMap;
import java.util.Map;

/** How far the sites are from the driver, as their executors have timed it. Thread-safe. */
public final class RoundTrips {
  private static final int REMEMBERED_EXECUTORS = 20_000;

  private final Executors executors;
  private final Map<String, Double> secondsByExecutor = Recent.map(REMEMBERED_EXECUTORS);

  RoundTrips(Executors executors) {
    this.executors = executors;
  }

  public synchronized void add(RoundTrip trip) {
    if (Double.isFinite(trip.shortestS)) {
      secondsByExecutor.put(trip.executorId, trip.shortestS);
    }
  }

  /** Returns the farthest site's, or zero. A site's is its quickest executor's, since a busy one only seems far. */
  public synchronized double longestS() {
    Map<Integer, Double> bySite = new HashMap<>();
    for (Executors.Executor executor : executors.live()) {
      Double seconds = secondsByExecutor.get(executor.id);
      if (seconds != null) {
        bySite.merge(executors.siteOfExecutor(executor.id), seconds, Math::min);
      }
    }
    return bySite.values().stream().reduce(0.0, Math::max);
  }
}
