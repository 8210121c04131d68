package io.sparkgeo.internals.plan;

import java.util.Arrays;
import java.util.regex.Pattern;

/** What the calling thread's stack says of the query that it runs. Spark records this nowhere else. */
public final class Callers {
  private static final String ADAPTIVE = "org.apache.spark.sql.execution.adaptive.AdaptiveSparkPlanExec";
  private static final Pattern TAKES_ROWS = Pattern.compile("execute(Collect|Take|Tail)");
  /** These ask for the RDD, but only to pass its rows to the user in order. */
  private static final Pattern STREAMS_ROWS =
      Pattern.compile("collectAsArrowToPython|processAsArrowBatches|executeToIterator");
  private static final Pattern RUNS_SUBQUERY = Pattern.compile("\\.(Subquery(Broadcast)?|BroadcastExchange)Exec$");

  private final StackTraceElement[] frames = new Throwable().getStackTrace();

  /** Whether adaptive execution is making a stage. Spark also applies the rule while it first plans. */
  public boolean makeAdaptiveStage() {
    for (StackTraceElement frame : frames) {
      if (frame.getClassName().endsWith(".QueryExecution$")) {
        return false;
      }
      if (frame.getClassName().equals(ADAPTIVE)) {
        return true;
      }
    }
    return false;
  }

  /** Whether the plan that is being run is a subquery's. */
  boolean runSubquery() {
    return Arrays.stream(frames).anyMatch(frame -> RUNS_SUBQUERY.matcher(frame.getClassName()).find());
  }

  /** Whether a Dataset is becoming an RDD. A source may do that in the middle of another query. */
  public boolean makeRdd() {
    return Arrays.stream(frames).anyMatch(frame -> frame.getMethodName().equals("toRdd"));
  }

  /** Whether the result's rows go to the driver, so that nothing can see its partitions. */
  boolean takeOnlyRows() {
    for (StackTraceElement frame : frames) {
      String method = frame.getMethodName();
      if (frame.getClassName().equals(ADAPTIVE)
          ? TAKES_ROWS.matcher(method).matches()
          : frame.getClassName().startsWith("org.apache.spark.sql.") && STREAMS_ROWS.matcher(method).find()) {
        return true;
      }
    }
    return false;
  }
}
