package io.sparkgeo.internals.sql;

import io.sparkgeo.internals.Reflect;
import org.apache.spark.scheduler.SparkListenerEvent;

/** Reads Spark SQL's executions by reflection, since an application need not have Spark SQL. */
public final class SqlExecutions {
  public static final String CLASS_NAME = "org.apache.spark.sql.execution.SQLExecution";
  public static final String ID_PROPERTY = "spark.sql.execution.id";

  private SqlExecutions() {}

  public static long idOf(SparkListenerEvent event) {
    return (Long) Reflect.call(event, "executionId");
  }

  public static long timeMsOf(SparkListenerEvent event) {
    return (Long) Reflect.call(event, "time");
  }

  /** A thread that an execution started keeps its id after it has ended. Takes null. */
  public static boolean isRunning(String id) {
    return queryOf(id) != null;
  }

  /** Returns the QueryExecution of a running execution, else null. Takes null. */
  public static Object queryOf(String id) {
    try {
      if (id == null) {
        return null;
      }
      Object executions = Class.forName(CLASS_NAME + "$").getField("MODULE$").get(null);
      return Reflect.call(executions, "getQueryExecution", Long.parseLong(id));
    } catch (ReflectiveOperationException | NumberFormatException e) {
      return null;
    }
  }
}
