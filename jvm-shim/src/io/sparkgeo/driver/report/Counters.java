package io.sparkgeo.driver.report;

import com.codahale.metrics.Counter;
import com.codahale.metrics.Gauge;
import com.codahale.metrics.MetricRegistry;
import com.codahale.metrics.Timer;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.DoubleAdder;
import java.util.function.BooleanSupplier;

/** The application's totals, for Spark's metrics system and the last log line. */
public final class Counters {
  private static final String[] KINDS = {"scans", "shuffles", "broadcasts", "cached", "results", "failed"};

  public final Counter engineFailures;

  private final Counter crossSiteBytes;
  private final Map<String, Counter> bytesByKind = new HashMap<>();
  private final Counter estimatedBytes;
  private final Counter unplacedBytes;
  private final TimeSavings savings;
  private final Counter tasks;
  private final Counter tasksPlanned;
  private final Counter tasksOnPlan;
  private final Counter fallbacks;
  private final Counter refusals;
  private final Timer decisionTime;
  private final DoubleAdder cost = new DoubleAdder();

  public Counters(MetricRegistry metrics, BooleanSupplier engineIsUp) {
    crossSiteBytes = metrics.counter("crossSiteBytes");
    for (String kind : KINDS) {
      bytesByKind.put(kind, metrics.counter(kind + "CrossSiteBytes"));
    }
    estimatedBytes = metrics.counter("estimatedBytes");
    unplacedBytes = metrics.counter("unplacedBytes");
    savings = new TimeSavings(metrics);
    tasks = metrics.counter("tasks");
    tasksPlanned = metrics.counter("tasksPlanned");
    tasksOnPlan = metrics.counter("tasksOnPlan");
    fallbacks = metrics.counter("fallbacks");
    refusals = metrics.counter("refusals");
    engineFailures = metrics.counter("engineFailures");
    decisionTime = metrics.timer("decisionTime");
    metrics.register("cost", (Gauge<Double>) cost::sum);
    metrics.register("engineUp", (Gauge<Integer>) () -> engineIsUp.getAsBoolean() ? 1 : 0);
  }

  /** Takes a record of the decision log. */
  void count(JsonNode record) {
    switch (record.path("type").asText()) {
      case "transfer":
        countTraffic(record);
        break;
      case "outcome":
        countTraffic(record);
        savings.ended(record);
        tasks.inc(record.path("tasks").asLong());
        tasksPlanned.inc(record.path("tasks_planned").asLong());
        tasksOnPlan.inc(record.path("tasks_on_plan").asLong());
        break;
      case "decision":
        savings.decided(record);
        if (record.path("first").asBoolean()) {
          long micros = Math.round(1e6 * record.path("seconds_since_submitted").asDouble());
          decisionTime.update(micros, TimeUnit.MICROSECONDS);
        }
        break;
      case "fallback":
        fallbacks.inc();
        break;
      case "refusal":
        refusals.inc();
        break;
      default:
        break;
    }
  }

  public String summary() {
    return String.format(
        Locale.ROOT,
        "%d of %d tasks planned, %d of those on plan; %.1f MB across sites, costing %.6f; %d fallbacks to Spark;"
            + " %d engine failures.%s",
        tasksPlanned.getCount(), tasks.getCount(), tasksOnPlan.getCount(), crossSiteBytes.getCount() / 1e6,
        cost.sum(), fallbacks.getCount(), engineFailures.getCount(), savings.losses());
  }

  private void countTraffic(JsonNode record) {
    crossSiteBytes.inc(record.path("cross_site_bytes").asLong());
    cost.add(record.path("cost").asDouble());
    unplacedBytes.inc(record.path("unplaced_bytes").asLong());
    for (String kind : KINDS) {
      JsonNode traffic = record.path("traffic_by_kind").path(kind);
      long bytes = offDiagonal(traffic.path("bytes"));
      bytesByKind.get(kind).inc(bytes);
      estimatedBytes.inc(traffic.path("measured").asBoolean() ? 0 : bytes);
    }
  }

  private static long offDiagonal(JsonNode matrix) {
    long sum = 0;
    for (int from = 0; from < matrix.size(); from++) {
      for (int to = 0; to < matrix.size(); to++) {
        sum += from == to ? 0 : matrix.path(from).path(to).asLong();
      }
    }
    return sum;
  }
}
