package io.sparkgeo.internals;

import java.net.URI;
import org.apache.spark.SparkContext;

/** Where Spark writes its event logs. */
public final class EventLogs {
  private EventLogs() {}

  /** Returns null if it writes none. */
  public static URI folderOf(SparkContext context) {
    return context.eventLogDir().isDefined() ? context.eventLogDir().get() : null;
  }
}
