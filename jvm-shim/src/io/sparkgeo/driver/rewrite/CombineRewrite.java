package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.support.Durations;
import io.sparkgeo.internals.input.InputTable;
import io.sparkgeo.internals.plan.Aggregation;
import io.sparkgeo.internals.plan.Cancelled;
import io.sparkgeo.internals.plan.MapGroup;
import io.sparkgeo.internals.plan.Nodes;
import io.sparkgeo.internals.scheduler.Places;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;

/** Merges partial aggregates within each site, in a stage of its own, before they cross. */
final class CombineRewrite implements Rewrite {
  private final Advisor advisor;
  private final Places places;
  /** By shuffle: a query may read one twice. No groups means that it is not merged. */
  private final Map<Query, Map<Integer, List<MapGroup>>> decided = Collections.synchronizedMap(new WeakHashMap<>());

  CombineRewrite(Advisor advisor, Places places) {
    this.advisor = advisor;
    this.places = places;
  }

  @Override
  public String name() {
    return "combine";
  }

  @Override
  public boolean needsPlan() {
    return true;
  }

  @Override
  public Object rewrite(Object stage, Query query) {
    return Nodes.changed(stage, operator -> combined(operator, query));
  }

  private Object combined(Object operator, Query query) {
    try {
      Aggregation aggregation = Aggregation.at(operator);
      if (aggregation == null) {
        return operator;
      }
      query.refuseIfUnsafe();
      Map<Integer, List<MapGroup>> known = decided.computeIfAbsent(query, unused -> new ConcurrentHashMap<>());
      if (known.putIfAbsent(aggregation.input.shuffleId(), Collections.emptyList()) == null) {
        known.put(aggregation.input.shuffleId(), groupsFor(aggregation, query));
      }
      List<MapGroup> groups = known.get(aggregation.input.shuffleId());
      return groups.isEmpty() ? operator : aggregation.withMerge(groups);
    } catch (Cancelled e) {
      throw e;
    } catch (Exception | LinkageError e) {
      query.leaveAfter(this, e);
      return operator;
    }
  }

  private List<MapGroup> groupsFor(Aggregation aggregation, Query query) throws Exception {
    long[] reducerBytes = aggregation.input.reducerBytes();
    advisor.refuseIfPointless(this, query, aggregation.input.totalBytes());
    int mapCount = aggregation.input.mapCount();
    InputTable maps = aggregation.input.inventory(places);
    Command.Advice advice =
        advisor.ask(new Event.CombineOffer(maps, mapCount, reducerBytes, null), query);
    if (advice instanceof Command.SampleMerge) {
      Command.SampleMerge sample = (Command.SampleMerge) advice;
      double keptShare = aggregation.keptShare(sample.groups, Durations.toMs(sample.waitS));
      advice = advisor.ask(new Event.CombineOffer(maps, mapCount, reducerBytes, keptShare), query);
    }
    return advice == null ? Collections.emptyList() : ((Command.MergeMaps) advice).groups;
  }
}
