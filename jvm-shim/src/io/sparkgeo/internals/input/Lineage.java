package io.sparkgeo.internals.input;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.files.BlockHosts;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.PlacedTaskSet;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.internals.scheduler.StageFacts;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.Dependency;
import org.apache.spark.OneToOneDependency;
import org.apache.spark.Partition;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.ParallelCollectionRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.scheduler.ExecutorCacheTaskLocation;
import org.apache.spark.scheduler.TaskLocation;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.storage.BlockStatus;
import org.apache.spark.storage.RDDBlockId;
import scala.Option;

/**
 * Follows each task's narrow dependencies to the shuffles, cached blocks and files that it reads.
 * This can take seconds, so it runs off the scheduler's threads and without its lock.
 */
public final class Lineage {
  private static final int MAX_TASKS = 100_000;
  private static final long MAX_STEPS = 20_000_000;

  /** One partition of one RDD. */
  private static final class Step {
    final RDD<?> rdd;
    final int partition;

    Step(RDD<?> rdd, int partition) {
      this.rdd = rdd;
      this.partition = partition;
    }
  }

  private final PlacedTaskSet stage;
  private final SparkContext context;
  private final Places places;
  private final InputTable table = new InputTable();
  private final SourceInput sources;
  private final Map<RDD<?>, List<?>> dependencies = new IdentityHashMap<>();
  private final Map<Integer, ShuffleInput> shuffles = new HashMap<>();
  private long steps;

  private Lineage(PlacedTaskSet stage, Places places) {
    this.stage = stage;
    this.places = places;
    context = stage.scheduler.sc();
    sources = new SourceInput(table, places, new BlockHosts(context.hadoopConfiguration()));
  }

  /** Throws for the stages that need no look at their input to be ruled out. */
  public static void refuseByKind(StageFacts facts) throws LeftToSpark {
    PlacedTaskSet stage = facts.manager;
    if (stage.isBarrier()) {
      throw new LeftToSpark("it is a barrier stage, whose tasks must all start together");
    }
    if (Reflect.has(stage.taskSet(), "isPipelined")
        && (Boolean) Reflect.call(stage.taskSet(), "isPipelined")) {
      throw new LeftToSpark("it is part of a pipelined shuffle, whose tasks must run together");
    }
    if (stage.numTasks() > MAX_TASKS) {
      throw new LeftToSpark("it has more than " + MAX_TASKS + " tasks");
    }
  }

  public static InputTable inputOf(StageFacts facts, Places places) throws LeftToSpark {
    PlacedTaskSet stage = facts.manager;
    Lineage lineage = new Lineage(stage, places);
    for (int task = 0; task < stage.numTasks(); task++) {
      lineage.readTask(task, new Step(facts.rdd, stage.tasks()[task].partitionId()));
    }
    return lineage.table.located(places);
  }

  private void readTask(int task, Step last) throws LeftToSpark {
    // Not recursive: lineages of iterative programs are thousands deep.
    Deque<Step> open = new ArrayDeque<>();
    open.push(last);
    while (!open.isEmpty()) {
      Step step = open.pop();
      if (++steps > MAX_STEPS) {
        throw new LeftToSpark("its tasks compute more than " + MAX_STEPS + " partitions in all");
      }
      List<?> parents = dependenciesOf(step.rdd);
      if (readCached(task, step)) {
        continue;
      }
      if (parents.isEmpty()) {
        readSource(task, step);
      }
      for (Object parent : parents) {
        follow(task, step, (Dependency<?>) parent, open);
      }
    }
    for (TaskLocation location : stage.preferredLocations(task)) {
      int site =
          location instanceof ExecutorCacheTaskLocation
              ? places.siteOfExecutor(((ExecutorCacheTaskLocation) location).executorId())
              : places.siteOfHost(location.host());
      if (site != Places.NO_SITE) {
        table.add(task, table.indexOf(new Origin("preference", null).at(site, location.host())), 0);
      }
    }
  }

  /** Unknown is not zero: a source taken for empty would be run anywhere, however far from its data. */
  private void readSource(int task, Step step) throws LeftToSpark {
    Partition partition = step.rdd.partitions()[step.partition];
    String source = step.rdd.getClass().getName();
    if (step.rdd instanceof ParallelCollectionRDD) {
      // Its rows come with the task.
      if (!Reflect.list(Reflect.call(step.rdd, "preferredLocations", partition), String.class).isEmpty()) {
        throw new LeftToSpark(source + " has its own locality, and input of unknown size");
      }
    } else if (!sources.read(task, step.rdd, partition)) {
      throw new LeftToSpark(source + " does not say both how much it reads and from where");
    }
  }

  private void follow(int task, Step step, Dependency<?> dependency, Deque<Step> open)
      throws LeftToSpark {
    if (dependency instanceof ShuffleDependency) {
      ShuffleDependency<?, ?, ?> shuffle = (ShuffleDependency<?, ?, ?>) dependency;
      if (!shuffles.containsKey(shuffle.shuffleId())) {
        shuffles.put(shuffle.shuffleId(), new ShuffleInput(context, shuffle, table, places));
      }
      shuffles.get(shuffle.shuffleId()).read(task, step.rdd.partitions()[step.partition]);
    } else if (dependency instanceof OneToOneDependency) {
      open.push(new Step(dependency.rdd(), step.partition));
    } else {
      Object parents = Reflect.call(dependency, "getParents", step.partition);
      for (int partition : Reflect.list(parents, Integer.class)) {
        open.push(new Step(dependency.rdd(), partition));
      }
    }
  }

  private List<?> dependenciesOf(RDD<?> rdd) throws LeftToSpark {
    List<?> known = dependencies.get(rdd);
    if (known == null) {
      if (rdd.getClass().getName().contains("StateStore")) {
        throw new LeftToSpark("it keeps streaming state, which must stay on its executors");
      }
      known = Reflect.list(Reflect.call(rdd, "dependencies"), Object.class);
      dependencies.put(rdd, known);
      table.addOperator(rdd.getClass().getName());
      table.addOperator(rdd.scope().isDefined() ? rdd.scope().get().name() : "");
    }
    return known;
  }

  private boolean readCached(int task, Step step) throws LeftToSpark {
    if (!step.rdd.getStorageLevel().isValid()) {
      return false;
    }
    RDDBlockId id = new RDDBlockId(step.rdd.id(), step.partition);
    Option<?> block = context.env().blockManager().master().getLocationsAndStatus(id, "");
    if (block.isEmpty()) {
      return false;
    }
    Origin origin = new Origin("cache", null);
    for (BlockManagerId holder :
        Reflect.list(Reflect.call(block.get(), "locations"), BlockManagerId.class)) {
      origin.at(holder, places);
    }
    BlockStatus status = (BlockStatus) Reflect.call(block.get(), "status");
    table.add(task, table.indexOf(origin), Math.max(status.memSize(), status.diskSize()));
    return true;
  }
}
