package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import org.apache.spark.sql.execution.SparkPlan;
import org.codehaus.commons.compiler.CompileException;
import org.codehaus.janino.SimpleCompiler;

/**
 * Runs an action each time that a physical operator is about to make its RDD, once its subqueries have ended.
 * Only then does a scan under dynamic partition pruning know its files.
 *
 * <p>Spark empties the operator's list of running subqueries at that moment, so the list is replaced by one
 * that says when it is emptied. The field is transient: no executor sees it.
 */
final class BeforeExecution {
  /** Compiled by the Janino that Spark ships, since javac refuses to extend Scala's collections. */
  private static final String LIST_SOURCE =
      "public class SparkGeoSubqueries extends scala.collection.mutable.ArrayBuffer {"
          + "  private final Runnable action;"
          + "  public SparkGeoSubqueries(Runnable action) { this.action = action; }"
          + "  public void clear() { super.clear(); action.run(); }"
          + "}";

  private static Constructor<?> list;

  private BeforeExecution() {}

  /** Replaces any earlier action. An operator that has subqueries running already is left as it is. */
  static void of(Object operator, Runnable action) throws ReflectiveOperationException {
    Field running = Reflect.field(SparkPlan.class, "runningSubqueries");
    if (Reflect.list(running.get(operator), Object.class).isEmpty()) {
      running.set(operator, listConstructor().newInstance(action));
    }
  }

  private static synchronized Constructor<?> listConstructor() throws ReflectiveOperationException {
    if (list == null) {
      SimpleCompiler compiler = new SimpleCompiler();
      compiler.setParentClassLoader(SparkPlan.class.getClassLoader());
      try {
        compiler.cook(LIST_SOURCE);
      } catch (CompileException e) {
        throw new ClassNotFoundException(e.getMessage(), e);
      }
      list = compiler.getClassLoader().loadClass("SparkGeoSubqueries").getConstructor(Runnable.class);
    }
    return list;
  }
}
