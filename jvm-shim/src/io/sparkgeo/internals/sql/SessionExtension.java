package io.sparkgeo.internals.sql;

import io.sparkgeo.internals.Reflect;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Function1;
import scala.Function2;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** The Spark SQL extension. It learns of each session, for {@link SqlSession}, and adds {@link StageRule}. */
public final class SessionExtension extends AbstractFunction1<Object, BoxedUnit> {
  private static final Logger LOG = LoggerFactory.getLogger(SessionExtension.class);
  private static final String SETTING = "spark.sql.extensions";
  private static final AtomicBoolean WARNED = new AtomicBoolean();

  /** Must be called before there is a session. */
  public static void addTo(SparkContext context) {
    // The context's own, where getConf gives a copy.
    SparkConf conf = context.conf();
    String others = conf.get(SETTING, "").trim();
    String name = SessionExtension.class.getName();
    if (!others.contains(name)) {
      conf.set(SETTING, others.isEmpty() ? name : others + "," + name);
    }
  }

  @Override
  public BoxedUnit apply(Object extensions) {
    // A session builds its parser before its first setting can be changed.
    Function2<Object, Object, Object> sameParser =
        (session, parser) -> {
          note(session);
          return parser;
        };
    // It checks each plan before the plan can become an RDD. Once is not enough: RESET undoes the mark.
    Function1<Object, Function1<Object, BoxedUnit>> noCheck = session -> plan -> note(session);
    try {
      Reflect.call(extensions, "injectParser", sameParser);
      Reflect.call(extensions, "injectCheckRule", noCheck);
    } catch (RuntimeException | LinkageError e) {
      warnOnce(e);
    }
    try {
      Object rule = new StageRule();
      Reflect.call(extensions, "injectColumnar", (Function1<Object, Object>) session -> rule);
    } catch (RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: this Spark's plans cannot be rewritten ({}).", e.toString());
    }
    return BoxedUnit.UNIT;
  }

  private static BoxedUnit note(Object session) {
    try {
      SqlSession.of(session).mark();
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      warnOnce(e);
    }
    return BoxedUnit.UNIT;
  }

  private static void warnOnce(Throwable cause) {
    if (!WARNED.getAndSet(true)) {
      LOG.warn(
          "sparkgeo: this Spark's sessions cannot be read ({}). A session's allowedSites may miss jobs"
              + " outside SQL queries. Set it for the application, or use sparkgeo.policy.",
          cause.toString());
    }
  }
}
