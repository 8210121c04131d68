package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.Reflect;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.spark.rdd.RDD;
import org.apache.spark.scheduler.ShuffleMapStage;
import org.apache.spark.scheduler.Stage;

/** An RDD job's stages, as the DAG scheduler has them. Their links never change once made. */
final class JobGraph {
  /** Sources that hold their own rows, or whose files are found when their stage is submitted. */
  private static final Pattern PLAIN_SOURCE =
      Pattern.compile("(ParallelCollection|Empty|Hadoop|NewHadoop|WholeTextFile|BinaryFile|FileScan)RDD");

  private final List<Operator> operators = new ArrayList<>();
  private final Map<Stage, Integer> known = new HashMap<>();

  static List<Operator> of(Stage finalStage) {
    JobGraph graph = new JobGraph();
    graph.add(finalStage, 0);
    return graph.operators;
  }

  private int add(Stage stage, int depth) {
    if (known.containsKey(stage)) {
      return known.get(stage);
    }
    QueryGraph.checkSize(operators.size() + depth);
    Operator operator = new Operator(stage.name());
    operator.identity = stage.name().hashCode();
    boolean done = false;
    if (stage instanceof ShuffleMapStage) {
      ShuffleMapStage map = (ShuffleMapStage) stage;
      operator.boundary = "shuffle";
      operator.shuffle = map.shuffleDep().shuffleId();
      // Iterative programs have long chains of finished stages, which no longer matter.
      done = depth > QueryGraph.MAX_OPERATORS / 10 && map.isAvailable();
    }
    for (Stage parent : done ? new ArrayList<Stage>() : Reflect.list(stage.parents(), Stage.class)) {
      operator.inputs.add(add(parent, depth + 1));
    }
    if (!done && operator.inputs.isEmpty() && !readsPlainSources(stage)) {
      operator.unlocated = true;
      operator.rows = null;
    }
    known.put(stage, operators.size());
    operators.add(operator);
    return known.get(stage);
  }

  private static boolean readsPlainSources(Stage stage) {
    for (RDD<?> rdd : StageRdds.endingIn(stage.rdd())) {
      boolean isSource = Reflect.list(Reflect.call(rdd, "dependencies"), Object.class).isEmpty();
      if (isSource && !PLAIN_SOURCE.matcher(rdd.getClass().getSimpleName()).matches()) {
        return false;
      }
    }
    return true;
  }
}
