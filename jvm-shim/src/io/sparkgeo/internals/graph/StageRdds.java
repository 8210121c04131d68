package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.Reflect;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.Set;
import org.apache.spark.Dependency;
import org.apache.spark.NarrowDependency;
import org.apache.spark.rdd.RDD;

/** The RDDs that one stage computes. Spark worked out their dependencies when it made the stage. */
public final class StageRdds {
  private StageRdds() {}

  public static Set<RDD<?>> endingIn(RDD<?> last) {
    Set<RDD<?>> found = Collections.newSetFromMap(new IdentityHashMap<>());
    Deque<RDD<?>> open = new ArrayDeque<>();
    open.push(last);
    while (!open.isEmpty()) {
      RDD<?> rdd = open.pop();
      if (!found.add(rdd)) {
        continue;
      }
      for (Object parent : Reflect.list(Reflect.call(rdd, "dependencies"), Object.class)) {
        if (parent instanceof NarrowDependency) {
          open.push(((Dependency<?>) parent).rdd());
        }
      }
    }
    return found;
  }
}
