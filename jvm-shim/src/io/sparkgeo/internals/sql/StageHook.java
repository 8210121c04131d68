package io.sparkgeo.internals.sql;

import java.util.function.UnaryOperator;

/** Where the plugin leaves its function for {@link StageRule}. Unlike that, this loads without Spark SQL. */
public final class StageHook {
  /** From a stage's physical plan to the one to run; or null. A JVM has one SparkContext at a time. */
  public static volatile UnaryOperator<Object> rewriter;

  private StageHook() {}
}
