package io.sparkgeo.internals.residency;

import io.sparkgeo.internals.Redaction;
import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.Properties;
import java.util.function.BiConsumer;
import org.apache.spark.SparkContext;

/**
 * One thread's local properties. They act as Spark's own do, but for two things that can be known only on
 * that thread: which rule the thread set itself, and the {@link JobOrigin} of a job that it submits.
 */
public final class ThreadProperties extends Properties {
  /** Spark SQL overwrites a property with the session's of the same name. A twin under this prefix stays. */
  static final String OWN = "sparkgeo.thread.";

  private static final long serialVersionUID = 1;

  private final transient JobOrigin origin;

  private ThreadProperties(Properties from, JobOrigin origin) {
    this.origin = origin;
    putAll(from);
    keySet().removeIf(key -> key.toString().startsWith(JobOrigin.PREFIX));
  }

  /** Must be called while the context is being made, by the only thread that can have properties yet. */
  public static void install(SparkContext context, Redaction redaction) throws ReflectiveOperationException {
    JobOrigin origin = new JobOrigin(redaction);
    InheritableThreadLocal<Properties> ofThreads =
        new InheritableThreadLocal<Properties>() {
          @Override
          protected Properties initialValue() {
            return new ThreadProperties(new Properties(), origin);
          }

          @Override
          protected Properties childValue(Properties parent) {
            return parent == null ? null : new ThreadProperties(((ThreadProperties) parent).plain(), origin);
          }

          @Override
          public void set(Properties given) {
            boolean ready = given == null || given instanceof ThreadProperties;
            super.set(ready ? given : new ThreadProperties(given, origin));
          }
        };
    ofThreads.set(context.getLocalProperties());
    Reflect.field(SparkContext.class, "localProperties").set(context, ofThreads);
  }

  @Override
  public synchronized Object setProperty(String key, String value) {
    if (isOwnRule(key)) {
      put(OWN + key, value);
    }
    return put(key, value);
  }

  @Override
  public synchronized Object remove(Object key) {
    if (isOwnRule(key.toString())) {
      super.remove(OWN + key);
    }
    return super.remove(key);
  }

  /** How Spark 4.3 copies them for a job. */
  @Override
  public Object clone() {
    return origin.addedTo(plain());
  }

  /** How Spark 3.5 copies them for a job. */
  @Override
  public void forEach(BiConsumer<? super Object, ? super Object> action) {
    origin.addedTo(plain()).forEach(action);
  }

  private synchronized Properties plain() {
    Properties copy = new Properties();
    super.forEach(copy::put);
    return copy;
  }

  /** Executors must not need this class. */
  private Object writeReplace() {
    return plain();
  }

  private static boolean isOwnRule(String key) {
    if (!AllowedSites.isKey(key)) {
      return false;
    }
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      String caller = frame.getClassName();
      if (!caller.equals(ThreadProperties.class.getName()) && !caller.equals(SparkContext.class.getName())) {
        return !caller.startsWith(SqlExecutions.CLASS_NAME);
      }
    }
    return true;
  }
}
