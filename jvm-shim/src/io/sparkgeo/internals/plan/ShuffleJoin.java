package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.catalyst.optimizer.BuildLeft$;
import org.apache.spark.sql.catalyst.optimizer.BuildRight$;
import org.apache.spark.sql.catalyst.plans.LeftSemi$;
import org.apache.spark.sql.catalyst.plans.physical.BroadcastDistribution;
import org.apache.spark.sql.catalyst.plans.physical.HashPartitioning;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.BroadcastExchangeExec;
import org.apache.spark.sql.execution.joins.BroadcastHashJoinExec;
import org.apache.spark.sql.execution.joins.ShuffledHashJoinExec;
import org.apache.spark.sql.execution.joins.SortMergeJoinExec;
import scala.Option;

/**
 * A join of two shuffles that have been written, with the partial aggregate above it if there is one. Each method
 * that changes it returns the new top.
 */
public final class ShuffleJoin {
  /** By side: the joins that leave out its rows that have no match. */
  private static final String[] DROPS_UNMATCHED = {
    "Inner|Cross|LeftSemi|RightOuter", "Inner|Cross|LeftSemi|LeftOuter|LeftAnti|ExistenceJoin"
  };
  /** By side: the joins that can have it as their table. */
  private static final String[] TAKES_TABLE = {"Inner|Cross|RightOuter", DROPS_UNMATCHED[1]};

  public final JoinStages stages = new JoinStages();

  /** From the aggregate down to the join's parent; or empty. */
  private final List<Object> path;
  private final Object join;
  private final WrittenShuffle[] sides;
  private final Position position;

  private ShuffleJoin(List<Object> path, Object join, WrittenShuffle[] sides, Position position) {
    this.path = path;
    this.join = join;
    this.sides = sides;
    this.position = position;
    Arrays.stream(sides).forEach(side -> stages.add(side.stage.shuffle()));
  }

  /** Returns null for any other operator. */
  public static ShuffleJoin at(Object top, Position position) {
    List<Object> path = new ArrayList<>();
    Object join = top;
    if (EarlyAggregate.isPartial(top)) {
      do {
        path.add(join);
        join = Nodes.childrenOf(join).get(streamedSideOf(join));
      } while (join instanceof ProjectExec || join instanceof BroadcastHashJoinExec);
    }
    if (!(join instanceof SortMergeJoinExec || join instanceof ShuffledHashJoinExec)) {
      return null;
    }
    WrittenShuffle[] sides = Nodes.childrenOf(join).stream().map(WrittenShuffle::at).toArray(WrittenShuffle[]::new);
    boolean isKnown =
        Arrays.stream(sides)
            .allMatch(side -> side != null && side.stage.outputPartitioning() instanceof HashPartitioning);
    return isKnown ? new ShuffleJoin(path, join, sides, position) : null;
  }

  private static int streamedSideOf(Object operator) {
    return operator instanceof BroadcastHashJoinExec ? Joins.streamedSideOf(operator) : 0;
  }

  public long totalBytes() {
    return sides[0].totalBytes() + sides[1].totalBytes();
  }

  public boolean isAggregated() {
    return position.isAggregated || !path.isEmpty();
  }

  public List<JoinSide> describe(Places places) throws LeftToSpark {
    if (Joins.hasHint(join)) {
      throw new LeftToSpark("the join has a hint");
    }
    boolean mayMove = !position.reliesOnPartitions && !position.showsOrder && !Joins.isThresholdSet();
    List<JoinSide> described = new ArrayList<>();
    for (int index = 0; index < 2; index++) {
      WrittenShuffle shuffle = sides[index];
      JoinSide side = new JoinSide();
      side.maps = shuffle.inventory(places);
      side.mapCount = shuffle.mapCount();
      side.reducerBytes = shuffle.reducerBytes();
      side.rows = rowsOf(index);
      side.plainBytes = shuffle.stage.getRuntimeStatistics().sizeInBytes().longValue();
      side.mayBroadcast = mayMove && Joins.typeOf(join).matches(TAKES_TABLE[index]);
      side.mayFilter = Joins.typeOf(join).matches(DROPS_UNMATCHED[index]) && KeyFilter.suits(join);
      // A reducer that Spark has split is read by the numbers of its maps, which only the filter keeps.
      side.mayAggregate =
          !position.showsOrder && shuffle.isReadByWholeReducers() && EarlyAggregate.of(path, join, index) != null;
      described.add(side);
    }
    return described;
  }

  /** The other side is read where it is, by these ranges of each map's reducers. */
  public Object withBroadcast(int side, int[] cuts, long waitMs)
      throws LeftToSpark, InterruptedException, ReflectiveOperationException {
    Object[] reads = new Object[2];
    reads[side] = wholeMapsOf(side);
    reads[1 - side] = AddedStages.readByMap(sides[1 - side].stage, cuts);
    Object byTable =
        Nodes.create(
            BroadcastHashJoinExec.class,
            Joins.keysOf(join, 0),
            Joins.keysOf(join, 1),
            Reflect.call(join, "joinType"),
            side == 0 ? BuildLeft$.MODULE$ : BuildRight$.MODULE$,
            Reflect.call(join, "condition"),
            reads[0],
            reads[1]);
    BroadcastDistribution table = (BroadcastDistribution) Nodes.partsOf(byTable, "requiredChildDistribution").get(side);
    Object built = AddedStages.broadcast(new BroadcastExchangeExec(table.mode(), (SparkPlan) reads[side]), waitMs);
    return underPath(Joins.withInput(byTable, side, built));
  }

  /** The filter is built from these groups of the other side's maps. */
  public Object withFilter(int side, List<MapGroup> groups, long bits) throws ReflectiveOperationException {
    Object others = sides[1 - side].readAllByGroup(groups);
    Object kept = KeyFilter.filtered(join, side, wholeMapsOf(side), others, Math.max(1, rowsOf(1 - side)), bits);
    return underPath(withSide(side, kept));
  }

  public Object withAggregate(int side, List<MapGroup> groups) throws ReflectiveOperationException {
    EarlyAggregate aggregate = EarlyAggregate.of(path, join, side);
    return aggregate.above(withSide(side, aggregate.below(sides[side].readAllByGroup(groups))));
  }

  /** Returns the share of one reducer of a side that has a match. */
  public double matchedShare(int side, int reducer, long waitMs) throws LeftToSpark, InterruptedException {
    List<Object> reads = Arrays.asList(sides[side].readReducer(reducer), sides[1 - side].readReducer(reducer));
    Object matched =
        Joins.sortMerge(
            Joins.keysOf(join, side), Joins.keysOf(join, 1 - side), LeftSemi$.MODULE$, Option.empty(), reads);
    return sides[side].keptShare(matched, new int[] {reducer, reducer + 1}, waitMs);
  }

  /** Returns the share of a few reducers of a side that is left once they are aggregated. */
  public double aggregatedShare(int side, List<MapGroup> groups, long waitMs)
      throws LeftToSpark, InterruptedException, ReflectiveOperationException {
    Object sample = EarlyAggregate.of(path, join, side).below(sides[side].readByGroup(groups));
    return sides[side].keptShare(sample, groups.get(0).cuts, waitMs);
  }

  private long rowsOf(int side) {
    return sides[side].stage.getRuntimeStatistics().rowCount().get().longValue();
  }

  private Object wholeMapsOf(int side) throws ReflectiveOperationException {
    return AddedStages.readByMap(sides[side].stage, new int[] {0, sides[side].reducerBytes().length});
  }

  private Object withSide(int side, Object rows) {
    return Joins.withInput(join, side, sides[side].replacedBy(stages.add(sides[side].exchangeOf(rows))));
  }

  private Object underPath(Object newJoin) {
    Object top = newJoin;
    for (int i = path.size() - 1; i >= 0; i--) {
      top = Joins.withInput(path.get(i), streamedSideOf(path.get(i)), top);
    }
    return top;
  }
}
