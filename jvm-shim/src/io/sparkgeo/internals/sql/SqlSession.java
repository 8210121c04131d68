package io.sparkgeo.internals.sql;

import io.sparkgeo.internals.Reflect;
import java.lang.ref.WeakReference;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;
import scala.Option;
import scala.Tuple2;

/**
 * A Spark SQL session, for as long as the application holds on to it. Spark keeps no list of them, so
 * {@link SessionExtension} reports each. All is by reflection: the classes differ between 3.5 and 4.
 */
public final class SqlSession {
  /** Any setting would do that every session has, and that means nothing to Spark SQL. */
  private static final String MARKED_SETTING = "spark.app.id";

  private static final Map<Object, SqlSession> LIVE = new WeakHashMap<>();
  private static final AtomicLong COUNT = new AtomicLong();

  public final String id = Long.toString(COUNT.incrementAndGet());
  /** Spark copies a session for a stream or a cached plan, and the copy outlives the user's RESET. */
  public final boolean isSparksCopy = isBeingCopiedBySpark();

  private final WeakReference<Object> session;
  private final WeakReference<Object> context;
  private final Field state;
  private volatile String mark;

  private SqlSession(Object session) throws NoSuchFieldException {
    this.session = new WeakReference<>(session);
    context = new WeakReference<>(Reflect.call(session, "sparkContext"));
    Class<?> type = session.getClass();
    while (!type.getSimpleName().equals("SparkSession")) {
      type = type.getSuperclass();
    }
    state = Reflect.field(type, "sessionState");
  }

  static SqlSession of(Object session) throws NoSuchFieldException {
    synchronized (LIVE) {
      if (!LIVE.containsKey(session)) {
        LIVE.put(session, new SqlSession(session));
      }
      return LIVE.get(session);
    }
  }

  public static List<SqlSession> allOf(SparkContext context) {
    List<SqlSession> all;
    synchronized (LIVE) {
      all = new ArrayList<>(LIVE.values());
    }
    all.removeIf(one -> one.context.get() != context);
    return all;
  }

  /** Returns the calling thread's, or null. */
  public static SqlSession active() throws ReflectiveOperationException {
    Class<?> type = Class.forName("org.apache.spark.sql.SparkSession");
    Option<?> active = (Option<?>) type.getMethod("getActiveSession").invoke(null);
    return active.isDefined() ? of(active.get()) : null;
  }

  /** Returns the settings that its session had when a Dataset became this RDD; null for any other RDD. */
  public static Map<String, String> settingsIn(RDD<?> rdd) throws ReflectiveOperationException {
    if (!rdd.getClass().getName().equals(SqlExecutions.CLASS_NAME + "RDD")) {
      return null;
    }
    Map<String, String> settings = new HashMap<>();
    for (Tuple2<?, ?> entry : Reflect.list(Reflect.field(rdd.getClass(), "sqlConfigs").get(rdd), Tuple2.class)) {
      settings.put((String) entry._1(), (String) entry._2());
    }
    return settings;
  }

  /**
   * Makes copies of its settings traceable to it, since they are all that a Dataset's RDD keeps of its
   * session. One value is swapped for an equal string of its own, so that users see no new setting.
   */
  void mark() throws IllegalAccessException {
    Map<String, String> live = liveSettings();
    String value = live.get(MARKED_SETTING);
    if (value != null) {
      synchronized (this) {
        if (mark == null) {
          mark = new String(value);
        }
      }
      live.replace(MARKED_SETTING, mark, mark);
    }
  }

  public boolean isSourceOf(Map<String, String> settings) {
    return mark != null && settings.get(MARKED_SETTING) == mark;
  }

  public Map<String, String> settings() throws IllegalAccessException {
    Map<String, String> live = liveSettings();
    synchronized (live) {
      return new HashMap<>(live);
    }
  }

  /** Reads the field, because the accessor would wait while another thread builds the state. */
  @SuppressWarnings("unchecked")
  private Map<String, String> liveSettings() throws IllegalAccessException {
    Object held = session.get();
    Object built = held == null ? null : state.get(held);
    return built == null
        ? Collections.emptyMap()
        : (Map<String, String>) Reflect.call(Reflect.call(built, "conf"), "settings");
  }

  private static boolean isBeingCopiedBySpark() {
    boolean copying = false;
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      if (frame.getMethodName().equals("cloneSession")) {
        copying = true;
      } else if (copying) {
        return frame.getClassName().startsWith("org.apache.spark.sql.");
      }
    }
    return false;
  }
}
