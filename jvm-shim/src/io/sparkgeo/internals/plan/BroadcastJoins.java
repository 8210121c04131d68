package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.graph.SqlGraph;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.catalyst.plans.physical.SinglePartition$;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.AdaptiveSparkPlanExec;
import org.apache.spark.sql.execution.adaptive.BroadcastQueryStageExec;
import org.apache.spark.sql.execution.adaptive.QueryStageExec;
import org.apache.spark.sql.execution.adaptive.ShuffleQueryStageExec;
import org.apache.spark.sql.execution.joins.BroadcastHashJoinExec;

/**
 * Broadcast joins through which the same rows pass, one after another. Their tables are at the driver, and have
 * not left it yet. Each join maps a row to some rows by itself, so two that share no column can change places.
 */
public final class BroadcastJoins {
  public final JoinStages stages = new JoinStages();

  /** The first to see a row comes first. */
  private final List<Object> joins;
  private final Object top;
  private final Object rows;
  private final Object source;
  private final Position position;

  private BroadcastJoins(Object top, List<Object> joins, Object rows, Object source, Position position) {
    this.top = top;
    this.joins = joins;
    this.rows = rows;
    this.source = source;
    this.position = position;
  }

  /** Returns null unless the operator is the last of such joins, and their rows would be read where they are. */
  public static BroadcastJoins at(Object top, Position position) {
    if (!isJoin(top)) {
      return null;
    }
    List<Object> joins = new ArrayList<>();
    Object rows = top;
    for (Object next = top; isJoin(next) || Columns.onlySelects(next); ) {
      if (isJoin(next)) {
        joins.add(0, next);
        rows = streamOf(next);
        next = rows;
      } else {
        next = Nodes.childrenOf(next).get(0);
      }
    }
    Object source = rows;
    // A shuffle has every column computed, where Spark would compute it only for the rows that match.
    while (source instanceof FilterExec
        || (source instanceof ProjectExec && !Failures.arePossibleIn(Nodes.expressionsOf(source)))) {
      source = Nodes.childrenOf(source).get(0);
    }
    WrittenShuffle shuffle = WrittenShuffle.at(source);
    boolean staysPut = shuffle == null ? FileScan.at(source) != null : shuffle.isReadByMap();
    return staysPut ? new BroadcastJoins(top, joins, rows, source, position) : null;
  }

  private static boolean isJoin(Object operator) {
    return operator instanceof BroadcastHashJoinExec && tableOf(operator) instanceof BroadcastQueryStageExec;
  }

  private static Object streamOf(Object join) {
    return Nodes.childrenOf(join).get(Joins.streamedSideOf(join));
  }

  private static Object tableOf(Object join) {
    return Nodes.childrenOf(join).get(1 - Joins.streamedSideOf(join));
  }

  private static Object exchangeOf(Object join) {
    return ((BroadcastQueryStageExec) tableOf(join)).broadcast();
  }

  public long tableBytes() throws ReflectiveOperationException {
    long bytes = 0;
    for (Object join : joins) {
      bytes += SqlGraph.broadcastBytes(exchangeOf(join));
    }
    return bytes;
  }

  /** Takes the running QueryExecution. */
  public List<JoinStep> describeSteps(Object execution) throws LeftToSpark, ReflectiveOperationException {
    List<JoinStep> steps = new ArrayList<>();
    for (Object join : joins) {
      if (Joins.hasHint(join)) {
        throw new LeftToSpark("the join has a hint");
      }
      JoinStep step = new JoinStep();
      step.tableBytes = SqlGraph.broadcastBytes(exchangeOf(join));
      step.users = Math.max(1, usersOf(exchangeOf(join), ((QueryExecution) execution).executedPlan()));
      step.keptShare = Joins.typeOf(join).matches("Inner|LeftSemi") ? keptShareOf(exchangeOf(join)) : 1;
      step.addedRowBytes = Columns.rowBytes(usedBy(joins.subList(steps.size() + 1, joins.size())).among(addedBy(join)));
      step.mayShuffle = step.users == 1 && mayShuffle(join);
      for (int earlier = 0; earlier < steps.size(); earlier++) {
        if (mustFollow(join, joins.get(earlier))) {
          step.needs.add(earlier);
        }
      }
      steps.add(step);
    }
    return steps;
  }

  /** For a scan, this waits for the subqueries that prune its files. */
  public JoinRows describeRows(Places places) throws LeftToSpark, ReflectiveOperationException {
    JoinRows described = new JoinRows();
    described.rowBytes = Columns.rowBytes(Columns.outputOf(rows));
    FileScan scan = FileScan.at(source);
    described.isStored = scan != null;
    if (scan == null) {
      WrittenShuffle shuffle = WrittenShuffle.at(source);
      stages.add(shuffle.stage.shuffle());
      described.parts = shuffle.inventory(places);
      described.partCount = shuffle.mapCount();
      described.taskCount = shuffle.readerCount();
      described.readShare = 1;
    } else {
      FileScan.Files files = scan.finalFiles();
      stages.addScan(files.rdd);
      described.parts = files.inventory(places);
      described.partCount = files.count();
      described.taskCount = files.count();
      described.readShare = scan.readShare();
    }
    return described;
  }

  /**
   * Returns the joins in a new order, with a shuffle between the early ones and the late.
   *
   * @param partitions 0 to keep each task's rows together and in order, so that the task can go on at any site;
   *     otherwise the first late join becomes a join of two shuffles with this many
   */
  public Object split(int[] early, int[] late, int partitions) throws ReflectiveOperationException {
    List<Object> ordered = checkedOrder(early, late);
    Object plan = rows;
    for (int i = 0; i < ordered.size(); i++) {
      Object join = ordered.get(i);
      plan = Columns.selected(usedBy(ordered.subList(i, ordered.size())).among(Columns.outputOf(plan)), plan);
      if (i == early.length && partitions > 0) {
        plan = byShuffles(join, plan, partitions);
        continue;
      }
      if (i == early.length) {
        plan = AddedStages.readByMap(shuffle(SinglePartition$.MODULE$, AddedStages.compiled(plan)), new int[] {0, 1});
      }
      plan = Joins.withInput(join, Joins.streamedSideOf(join), plan);
    }
    return Columns.selected(Columns.outputOf(top), plan);
  }

  private List<Object> checkedOrder(int[] early, int[] late) {
    Numbers.checkEachOnce(Arrays.asList(early, late), joins.size());
    int[] order = IntStream.concat(Arrays.stream(early), Arrays.stream(late)).toArray();
    for (int i = 0; i < order.length; i++) {
      for (int later : Arrays.copyOfRange(order, i + 1, order.length)) {
        if (later < order[i] && mustFollow(joins.get(order[i]), joins.get(later))) {
          throw new IllegalArgumentException("the engine's answer puts a join before one that it needs");
        }
      }
    }
    return Arrays.stream(order).mapToObj(joins::get).collect(Collectors.toList());
  }

  private Object byShuffles(Object join, Object stream, int partitions) {
    if (!mayShuffle(join)) {
      throw new IllegalArgumentException("the engine's answer shuffles a join that must stay a broadcast");
    }
    List<Object> inputs = new ArrayList<>();
    for (int side = 0; side < 2; side++) {
      boolean isStream = side == Joins.streamedSideOf(join);
      Object input = isStream ? AddedStages.compiled(stream) : Nodes.childrenOf(exchangeOf(join)).get(0);
      inputs.add(shuffle(Nodes.create(HashPartitioning.class, Joins.keysOf(join, side), partitions), input));
    }
    Object type = Reflect.call(join, "joinType");
    return Joins.sortMerge(Joins.keysOf(join, 0), Joins.keysOf(join, 1), type, Reflect.call(join, "condition"), inputs);
  }

  private ShuffleQueryStageExec shuffle(Object partitioning, Object input) {
    ShuffleQueryStageExec stage = AddedStages.shuffle(partitioning, input);
    stages.add(stage.shuffle());
    return stage;
  }

  private boolean mayShuffle(Object join) {
    // A table that is reused has other columns than its exchange.
    return !position.reliesOnPartitions
        && !position.showsOrder
        && !Joins.isThresholdSet()
        && !((BroadcastHashJoinExec) join).isNullAwareAntiJoin()
        && ((BroadcastQueryStageExec) tableOf(join)).plan() == exchangeOf(join)
        && !canFail(join)
        && Columns.areOrderable(Joins.keysOf(join, 0));
  }

  private boolean mustFollow(Object join, Object earlier) {
    return position.showsOrder
        || canFail(join)
        || canFail(earlier)
        || !Columns.usedBy(Nodes.expressionsOf(join)).among(addedBy(earlier)).isEmpty();
  }

  /** The table's own keys have been computed already. */
  private static boolean canFail(Object join) {
    return Failures.arePossibleIn(Joins.keysOf(join, Joins.streamedSideOf(join)))
        || Failures.arePossibleIn(Nodes.partsOf(join, "condition"));
  }

  private static List<Object> addedBy(Object join) {
    List<Object> added = Columns.outputOf(join);
    added.removeIf(Columns.usedBy(Columns.outputOf(streamOf(join)))::has);
    return added;
  }

  /** Returns what these joins use, and what comes after the last of all. */
  private Columns usedBy(List<Object> remaining) {
    Columns used = Columns.usedBy(Columns.outputOf(top));
    remaining.forEach(join -> used.add(Nodes.expressionsOf(join)));
    return used;
  }

  /** Returns the share of the rows that a table's scan gave, that are in the table; 1 if it is no plain scan. */
  private static double keptShareOf(Object exchange) {
    Object scan = exchange;
    while (Nodes.childrenOf(scan).size() == 1) {
      scan = Nodes.childrenOf(scan).get(0);
    }
    return FileScan.at(scan) == null ? 1 : Math.min(1, rowsOf(exchange) / Math.max(1.0, rowsOf(scan)));
  }

  private static int usersOf(Object exchange, Object plan) {
    if (plan instanceof BroadcastQueryStageExec && ((BroadcastQueryStageExec) plan).broadcast() == exchange) {
      return 1;
    }
    if (plan instanceof AdaptiveSparkPlanExec || plan instanceof QueryStageExec) {
      return usersOf(exchange, Reflect.call(plan, plan instanceof QueryStageExec ? "plan" : "executedPlan"));
    }
    return Nodes.childrenOf(plan).stream().mapToInt(input -> usersOf(exchange, input)).sum();
  }

  private static long rowsOf(Object operator) {
    return ((SparkPlan) operator).longMetric("numOutputRows").value();
  }
}
