package io.sparkgeo.internals.scheduler;

import io.sparkgeo.internals.residency.AllowedSites;
import io.sparkgeo.internals.residency.JobRules;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.spark.SparkContext;

/** What is known of a SQL query before its stages are submitted. Its fields go to the engine as they are. */
public final class QueryFacts {
  private static final List<String> NAMING_PROPERTIES =
      Arrays.asList(SqlExecutions.ID_PROPERTY, "spark.sql.execution.root.id", "spark.jobGroup.id");

  /** The local properties that name it or set its policy. */
  public final Map<String, String> properties;
  /** Null if its tasks may run anywhere. */
  public final AllowedSites allowedSites;

  /** Must be called on the query's thread. */
  public QueryFacts(SparkContext context, JobRules rules) {
    Properties local = (Properties) context.getLocalProperties().clone();
    properties = propertiesIn(local);
    allowedSites = rules.of(local);
  }

  /** Returns the id of the calling thread's SQL execution, or null. */
  public static String executionIdIn(SparkContext context) {
    return context.getLocalProperty(SqlExecutions.ID_PROPERTY);
  }

  static Map<String, String> propertiesIn(Properties local) {
    Map<String, String> properties = new HashMap<>();
    for (String key : local.stringPropertyNames()) {
      if (key.contains("sparkgeo.") || NAMING_PROPERTIES.contains(key)) {
        properties.put(key, local.getProperty(key));
      }
    }
    return properties;
  }
}
