package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.support.Durations;
import io.sparkgeo.internals.plan.BroadcastJoins;
import io.sparkgeo.internals.plan.Cancelled;
import io.sparkgeo.internals.plan.JoinSide;
import io.sparkgeo.internals.plan.JoinStages;
import io.sparkgeo.internals.plan.JoinStep;
import io.sparkgeo.internals.plan.Nodes;
import io.sparkgeo.internals.plan.Position;
import io.sparkgeo.internals.plan.ShuffleJoin;
import io.sparkgeo.internals.plan.TableLimits;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;

/** Offers the engine the other ways to run each join of a stage, once its inputs have been measured. */
final class JoinRewrite implements Rewrite {
  /** There is one sample for each way of making a side smaller. */
  private static final int MAX_SAMPLES = 2;

  private final Advisor advisor;
  private final Places places;
  private final AtomicInteger numbers = new AtomicInteger();
  /** Each query's joins, by their numbers in the decision log. */
  private final Map<Query, Map<Integer, JoinStages>> offered = Collections.synchronizedMap(new WeakHashMap<>());
  /** The memory of the tables that this has chosen to broadcast, by execution. Guards itself. */
  private final Map<String, Long> tableBytes = new HashMap<>();

  JoinRewrite(Advisor advisor, Places places) {
    this.advisor = advisor;
    this.places = places;
  }

  @Override
  public String name() {
    return "joins";
  }

  @Override
  public boolean needsPlan() {
    return true;
  }

  @Override
  public Object rewrite(Object stage, Query query) {
    if (!Nodes.hasJoin(stage)) {
      return stage;
    }
    return Position.changed(stage, query.safety, (operator, position) -> rejoined(operator, position, query));
  }

  @Override
  public void instruct(StageFacts stage, Query query) {
    offered.getOrDefault(query, Collections.emptyMap()).entrySet().stream()
        .filter(join -> join.getValue().include(stage))
        .forEach(join -> stage.joins.add(join.getKey()));
  }

  private Object rejoined(Object operator, Position position, Query query) {
    int number = 0;
    try {
      ShuffleJoin shuffled = ShuffleJoin.at(operator, position);
      BroadcastJoins broadcast = BroadcastJoins.at(operator, position);
      if (shuffled == null && broadcast == null) {
        return null;
      }
      query.refuseIfUnsafe();
      advisor.refuseIfPointless(this, query, shuffled == null ? broadcast.tableBytes() : shuffled.totalBytes());
      number = numberFor(shuffled == null ? broadcast.stages : shuffled.stages, query);
      Object other = shuffled == null ? advised(broadcast, number, query) : advised(shuffled, number, query);
      if (other != null) {
        query.hasOtherPartitions.set(true);
        return other;
      }
    } catch (Cancelled e) {
      throw e;
    } catch (Exception | LinkageError e) {
      if (number == 0) {
        query.leaveAfter(this, e);
      } else {
        query.leaveJoinAfter(this, number, e);
      }
    }
    return operator;
  }

  /** Returns null if the plan stays. */
  private Object advised(BroadcastJoins joins, int number, Query query) throws Exception {
    List<JoinStep> steps = joins.describeSteps(SqlExecutions.queryOf(query.executionId));
    Event.Offer offer = new Event.BroadcastJoinsOffer(number, joins.describeRows(places), steps);
    Command.SplitJoins split = (Command.SplitJoins) advisor.ask(offer, query);
    return split == null ? null : joins.split(split.early, split.late, split.partitions);
  }

  /** Returns null if the plan stays. */
  private Object advised(ShuffleJoin join, int number, Query query) throws Exception {
    List<JoinSide> sides = join.describe(places);
    Map<String, Double> keptShares = new ConcurrentHashMap<>();
    for (int samples = 0; samples <= MAX_SAMPLES; samples++) {
      TableLimits limits = new TableLimits(heldBytes());
      Event.Offer offer = new Event.ShuffleJoinOffer(number, sides, join.isAggregated(), limits, keptShares);
      Command.SideAdvice advice = (Command.SideAdvice) advisor.ask(offer, query);
      if (!(advice instanceof Command.SampleSide)) {
        return advice == null ? null : applied(advice, join, sides.get(advice.side), query);
      }
      Command.SampleSide sample = (Command.SampleSide) advice;
      long waitMs = Durations.toMs(sample.waitS);
      keptShares.put(
          sample.way,
          sample.way.equals("filter")
              ? join.matchedShare(sample.side, sample.groups.get(0).cuts[0], waitMs)
              : join.aggregatedShare(sample.side, sample.groups, waitMs));
    }
    throw new IllegalArgumentException("the engine asks for more than " + MAX_SAMPLES + " samples");
  }

  private Object applied(Command.SideAdvice advice, ShuffleJoin join, JoinSide side, Query query) throws Exception {
    if (advice instanceof Command.FilterSide && side.mayFilter) {
      return join.withFilter(advice.side, ((Command.FilterSide) advice).groups, ((Command.FilterSide) advice).bits);
    }
    if (advice instanceof Command.AggregateSide && side.mayAggregate) {
      return join.withAggregate(advice.side, ((Command.AggregateSide) advice).groups);
    }
    if (advice instanceof Command.BroadcastSide && side.mayBroadcast) {
      Command.BroadcastSide broadcast = (Command.BroadcastSide) advice;
      reserve(broadcast, query);
      return join.withBroadcast(advice.side, broadcast.cuts, Durations.toMs(broadcast.waitS));
    }
    throw new IllegalArgumentException("the engine's answer is not one of the ways that it was offered");
  }

  private int numberFor(JoinStages stages, Query query) {
    int number = numbers.incrementAndGet();
    offered.computeIfAbsent(query, unused -> new ConcurrentHashMap<>()).put(number, stages);
    return number;
  }

  private long heldBytes() {
    synchronized (tableBytes) {
      tableBytes.keySet().removeIf(execution -> !SqlExecutions.isRunning(execution));
      return tableBytes.values().stream().mapToLong(Long::longValue).sum();
    }
  }

  /** Another query may have been given the same room since the offer. */
  private void reserve(Command.BroadcastSide broadcast, Query query) throws LeftToSpark {
    synchronized (tableBytes) {
      if (heldBytes() + broadcast.tableBytes > broadcast.roomBytes) {
        throw new LeftToSpark("another query took the memory for its broadcast");
      }
      tableBytes.merge(query.executionId, broadcast.tableBytes, Long::sum);
    }
  }
}
