package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.graph.SqlGraph;
import io.sparkgeo.internals.graph.StageRdds;
import io.sparkgeo.internals.scheduler.StageFacts;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.spark.rdd.RDD;

/** Tells which of Spark's stages do a join's work. It keeps no plan from being collected. Thread-safe. */
public final class JoinStages {
  private final List<WeakReference<Object>> exchanges = new CopyOnWriteArrayList<>();
  private volatile int scanRddId = -1;

  /** The stages that read it belong to the join. */
  <E> E add(E exchange) {
    exchanges.add(new WeakReference<>(exchange));
    return exchange;
  }

  void addScan(RDD<?> scan) {
    scanRddId = scan.id();
  }

  /** Must be called on the DAG scheduler's thread. */
  public boolean include(StageFacts stage) {
    List<Object> shuffles = new ArrayList<>();
    for (WeakReference<Object> reference : exchanges) {
      Object exchange = reference.get();
      if (exchange != null) {
        shuffles.add(SqlGraph.dependencyOf(exchange));
      }
    }
    return StageRdds.endingIn(stage.rdd).stream()
        .anyMatch(rdd -> rdd.id() == scanRddId || !Collections.disjoint(shuffles, Nodes.partsOf(rdd, "dependencies")));
  }
}
