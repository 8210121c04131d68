package io.sparkgeo.driver.report;

import com.codahale.metrics.Counter;
import com.codahale.metrics.Gauge;
import com.codahale.metrics.MetricRegistry;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.atomic.DoubleAdder;

/** Sets each planned stage's measured time against the estimate for Spark's placement, as the report does. */
final class TimeSavings {
  private static final double NOTICEABLE_S = 0.05;
  /** A stage gets no outcome if its engine dies, so the oldest are forgotten. */
  private static final int MAX_OPEN_STAGES = 10_000;

  /** By stage and attempt, counted from its submission. */
  private final Map<String, Double> sparkSeconds = new LinkedHashMap<>();
  private final DoubleAdder secondsSaved = new DoubleAdder();
  private final DoubleAdder secondsLost = new DoubleAdder();
  private final Counter slowerStages;

  TimeSavings(MetricRegistry metrics) {
    slowerStages = metrics.counter("slowerStages");
    metrics.register("secondsSaved", (Gauge<Double>) secondsSaved::sum);
    metrics.register("secondsLost", (Gauge<Double>) secondsLost::sum);
  }

  synchronized void decided(JsonNode decision) {
    if (!decision.path("action").asText().equals("enforce")) {
      return;
    }
    // Before a first decision the stage was held, which Spark alone would not have done.
    double ranS = decision.path("first").asBoolean() ? 0 : decision.path("seconds_since_submitted").asDouble();
    // An estimate that is null, for never, becomes NaN, which counts as neither a saving nor a loss.
    JsonNode estimate = decision.path("otherwise").path("seconds");
    sparkSeconds.putIfAbsent(stageOf(decision), estimate.isNumber() ? ranS + estimate.asDouble() : Double.NaN);
    if (sparkSeconds.size() > MAX_OPEN_STAGES) {
      sparkSeconds.remove(sparkSeconds.keySet().iterator().next());
    }
  }

  synchronized void ended(JsonNode outcome) {
    Double sparkS = sparkSeconds.remove(stageOf(outcome));
    if (sparkS == null || !outcome.path("succeeded").asBoolean()) {
      return;
    }
    double savedS = sparkS - outcome.path("seconds").asDouble();
    if (savedS >= NOTICEABLE_S) {
      secondsSaved.add(savedS);
    } else if (savedS <= -NOTICEABLE_S) {
      secondsLost.add(-savedS);
      slowerStages.inc();
    }
  }

  /** Returns a sentence that follows the totals, or nothing if no stage lost time. */
  synchronized String losses() {
    if (slowerStages.getCount() == 0) {
      return "";
    }
    return String.format(
        Locale.ROOT,
        " Against the estimates for Spark's placement, %d of the planned stages lost %.1f s, and the rest saved %.1f s.",
        slowerStages.getCount(), secondsLost.sum(), secondsSaved.sum());
  }

  private static String stageOf(JsonNode record) {
    return record.path("stage").asText() + "." + record.path("attempt").asText();
  }
}
