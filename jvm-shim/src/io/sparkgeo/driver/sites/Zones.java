package io.sparkgeo.driver.sites;

import io.sparkgeo.internals.Daemons;
import io.sparkgeo.internals.cluster.ClusterManager;
import io.sparkgeo.internals.cluster.Zone;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.apache.spark.SparkContext;

/** Looks up zones on threads of its own, since the cluster manager can be slow or hang. Thread-safe. */
public final class Zones {
  private static final int THREADS = 4;
  /** A new executor is in no plan for at most this long. */
  private static final long MACHINE_PATIENCE_MS = 2000;
  /** A query may be waiting. */
  private static final long HOSTS_PATIENCE_MS = 500;
  /** After a look-up that found nothing. The API may have been down, or a new node not yet labelled. */
  private static final long[] RETRY_AFTER_MS = {5000, 30_000, 300_000};

  private static final Zone LATE =
      Zone.unknown("The cluster manager is slow to say where an executor is. Check it, or set SPARKGEO_SITE.");

  private final SparkContext context;
  private final ScheduledExecutorService askers = new ScheduledThreadPoolExecutor(THREADS, Daemons.named("zones"));
  private final ScheduledExecutorService timer = new ScheduledThreadPoolExecutor(1, Daemons.named("zones-timer"));
  private ClusterManager manager;

  public Zones(SparkContext context) {
    this.context = context;
  }

  /** Calls back within a bounded time, and again whenever more is known. The id is null for the driver. */
  void lookUp(String executorId, String host, BooleanSupplier isWanted, Consumer<Zone> answer) {
    AtomicBoolean answered = new AtomicBoolean();
    Consumer<Zone> inOrder =
        zone -> {
          synchronized (answered) {
            if (!answered.getAndSet(true) || zone != LATE) {
              answer.accept(zone);
            }
          }
        };
    try {
      timer.schedule(() -> inOrder.accept(LATE), MACHINE_PATIENCE_MS, TimeUnit.MILLISECONDS);
      askers.execute(() -> ask(executorId, host, isWanted, inOrder, 0));
    } catch (RejectedExecutionException stopped) {
      // The application is ending.
    }
  }

  private void ask(String executorId, String host, BooleanSupplier isWanted, Consumer<Zone> answer, int attempt) {
    if (!isWanted.getAsBoolean()) {
      return;
    }
    Zone zone;
    try {
      zone = executorId == null ? manager().zoneOfDriver(host) : manager().zoneOfExecutor(executorId, host);
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      zone = Zone.unknown("The cluster manager cannot be asked for zones (" + e + "). Set SPARKGEO_SITE.");
    }
    answer.accept(zone);
    if (zone.name == null && attempt < RETRY_AFTER_MS.length) {
      Runnable again = () -> ask(executorId, host, isWanted, answer, attempt + 1);
      askers.schedule(again, RETRY_AFTER_MS[attempt], TimeUnit.MILLISECONDS);
    }
  }

  /** Returns what is known within a bounded time. */
  Map<String, Zone> ofHosts(List<String> hosts) {
    if (!ClusterManager.knowsHosts(context)) {
      return Collections.emptyMap();
    }
    Future<Map<String, Zone>> found = askers.submit(() -> manager().zonesOfHosts(hosts));
    try {
      return found.get(HOSTS_PATIENCE_MS, TimeUnit.MILLISECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } catch (ExecutionException | TimeoutException e) {
      found.cancel(false);
    }
    return Collections.emptyMap();
  }

  public void stop() {
    askers.shutdownNow();
    timer.shutdownNow();
  }

  private synchronized ClusterManager manager() throws ReflectiveOperationException {
    if (manager == null) {
      manager = ClusterManager.of(context);
    }
    return manager;
  }
}
