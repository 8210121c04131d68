package io.sparkgeo.driver.protocol;

import io.sparkgeo.driver.support.Json;
import io.sparkgeo.internals.cluster.Zone;
import io.sparkgeo.internals.graph.Operator;
import io.sparkgeo.internals.input.InputTable;
import io.sparkgeo.internals.input.ParquetFooters.Sample;
import io.sparkgeo.internals.plan.JoinRows;
import io.sparkgeo.internals.plan.JoinSide;
import io.sparkgeo.internals.plan.JoinStep;
import io.sparkgeo.internals.plan.TableLimits;
import io.sparkgeo.internals.scheduler.QueryFacts;
import io.sparkgeo.internals.scheduler.StageFacts;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What the shim tells the engine. {@code engine/protocol/events.py} has and explains the same classes. */
public abstract class Event {
  /** Worked out once for each class, since a task's start is posted under the task scheduler's lock. */
  private static final ClassValue<String> TYPES =
      new ClassValue<String>() {
        @Override
        protected String computeValue(Class<?> kind) {
          return Json.typeNameOf(kind);
        }
      };

  public final String type = TYPES.get(getClass());
  public double timeS = System.currentTimeMillis() / 1000.0;

  /** Sent at once. The others wait a moment for company, since waking the engine costs more than one does. */
  @Retention(RetentionPolicy.RUNTIME)
  @interface Urgent {}

  /** For an event that Spark has timed itself. */
  public Event at(long epochMs) {
    timeS = epochMs / 1000.0;
    return this;
  }

  @Urgent
  public static final class DriverAdded extends Event {
    public final String host;
    public final String declaredSite;
    public final Zone zone;

    public DriverAdded(String host, String declaredSite, Zone zone) {
      this.host = host;
      this.declaredSite = declaredSite;
      this.zone = zone;
    }
  }

  public static final class HostZones extends Event {
    public final Map<String, Zone> zones;

    public HostZones(Map<String, Zone> zones) {
      this.zones = zones;
    }
  }

  @Urgent
  public static final class ExecutorAdded extends Event {
    public final String id;
    public final String host;
    public final int profile;
    public final Map<String, Integer> resources;
    public final String declaredSite;
    public final Zone zone;

    public ExecutorAdded(
        String id, String host, int profile, Map<String, Integer> resources, String declaredSite, Zone zone) {
      this.id = id;
      this.host = host;
      this.profile = profile;
      this.resources = resources;
      this.declaredSite = declaredSite;
      this.zone = zone;
    }
  }

  @Urgent
  public static final class ExecutorRemoved extends Event {
    public final String id;

    public ExecutorRemoved(String id) {
      this.id = id;
    }
  }

  @Urgent
  public static final class Fetches extends Event {
    public final List<LinkFetches> links;

    public Fetches(List<LinkFetches> links) {
      this.links = links;
    }
  }

  public static final class QueryStart extends Event {
    public final String query;

    public QueryStart(String query) {
      this.query = query;
    }
  }

  public static final class QueryEnd extends Event {
    public final String query;

    public QueryEnd(String query) {
      this.query = query;
    }
  }

  @Urgent
  public static final class Stop extends Event {}

  public abstract static class Offer extends Event {
    /** These are filled in as it is sent. */
    public int offer;

    public QueryFacts query;
    public double roundTripS;
  }

  @Urgent
  public static final class ScanOffer extends Offer {
    public final InputTable files;
    public final List<Integer> countByTask;
    public final long openCostBytes;
    public final double readShare;

    public ScanOffer(InputTable files, List<Integer> countByTask, long openCostBytes, double readShare) {
      this.files = files;
      this.countByTask = countByTask;
      this.openCostBytes = openCostBytes;
      this.readShare = readShare;
    }
  }

  @Urgent
  public static final class CombineOffer extends Offer {
    public final InputTable maps;
    public final int mapCount;
    public final long[] reducerBytes;
    public final Double keptShare;

    public CombineOffer(InputTable maps, int mapCount, long[] reducerBytes, Double keptShare) {
      this.maps = maps;
      this.mapCount = mapCount;
      this.reducerBytes = reducerBytes;
      this.keptShare = keptShare;
    }
  }

  @Urgent
  public static final class ShuffleJoinOffer extends Offer {
    public final int join;
    public final List<JoinSide> sides;
    public final boolean aggregated;
    public final TableLimits limits;
    public final Map<String, Double> keptShares;

    public ShuffleJoinOffer(
        int join, List<JoinSide> sides, boolean aggregated, TableLimits limits, Map<String, Double> keptShares) {
      this.join = join;
      this.sides = sides;
      this.aggregated = aggregated;
      this.limits = limits;
      this.keptShares = keptShares;
    }
  }

  @Urgent
  public static final class BroadcastJoinsOffer extends Offer {
    public final int join;
    public final JoinRows rows;
    public final List<JoinStep> steps;

    public BroadcastJoinsOffer(int join, JoinRows rows, List<JoinStep> steps) {
      this.join = join;
      this.rows = rows;
      this.steps = steps;
    }
  }

  public abstract static class StageEvent extends Event {
    public final String stage;

    StageEvent(String stage) {
      this.stage = stage;
    }
  }

  public static final class StageStart extends StageEvent {
    public final StageFacts facts;
    public final List<Integer> started;

    public StageStart(String stage, StageFacts facts, List<Integer> started) {
      super(stage);
      this.facts = facts;
      this.started = started;
    }
  }

  @Urgent
  public static final class Input extends StageEvent {
    public final InputTable input;
    public final List<Sample> samples;
    public final List<Operator> graph;

    public Input(String stage, InputTable input, List<Sample> samples, List<Operator> graph) {
      super(stage);
      this.input = input;
      this.samples = samples;
      this.graph = graph;
    }
  }

  public static final class SmallInput extends StageEvent {
    public final InputTable input;
    public final List<Sample> samples;

    public SmallInput(String stage, InputTable input, List<Sample> samples) {
      super(stage);
      this.input = input;
      this.samples = samples;
    }
  }

  public static final class Samples extends StageEvent {
    public final List<Sample> samples;

    public Samples(String stage, List<Sample> samples) {
      super(stage);
      this.samples = samples;
    }
  }

  public static final class Left extends StageEvent {
    public Left(String stage) {
      super(stage);
    }
  }

  @Urgent
  public static final class Unusable extends StageEvent {
    public final Set<String> executors;
    public final List<String> departing;

    public Unusable(String stage, Set<String> executors, List<String> departing) {
      super(stage);
      this.executors = executors;
      this.departing = departing;
    }
  }

  public static final class TaskStart extends StageEvent {
    public final int task;
    public final String executor;
    public final int plannedSite;

    public TaskStart(String stage, int task, String executor, int plannedSite) {
      super(stage);
      this.task = task;
      this.executor = executor;
      this.plannedSite = plannedSite;
    }
  }

  public static final class TaskEnd extends StageEvent {
    public final int task;
    public final String executor;
    public final boolean succeeded;
    public final double slotS;
    public final Metrics metrics;

    public TaskEnd(
        String stage, int task, String executor, boolean succeeded, double slotS, Metrics metrics) {
      super(stage);
      this.task = task;
      this.executor = executor;
      this.succeeded = succeeded;
      this.slotS = slotS;
      this.metrics = metrics;
    }
  }

  @Urgent
  public static final class TaskOrphaned extends StageEvent {
    public final int task;
    public final int site;

    public TaskOrphaned(String stage, int task, int site) {
      super(stage);
      this.task = task;
      this.site = site;
    }
  }

  public static final class Broadcasts extends StageEvent {
    public final String executor;
    public final Map<String, Long> bytesBySender;

    public Broadcasts(String stage, String executor, Map<String, Long> bytesBySender) {
      super(stage);
      this.executor = executor;
      this.bytesBySender = bytesBySender;
    }
  }

  public static final class Compressed extends StageEvent {
    public final long chosenBytes;
    public final long sparksBytes;

    public Compressed(String stage, long chosenBytes, long sparksBytes) {
      super(stage);
      this.chosenBytes = chosenBytes;
      this.sparksBytes = sparksBytes;
    }
  }

  public static final class StageEnd extends StageEvent {
    public final boolean succeeded;

    public StageEnd(String stage, boolean succeeded) {
      super(stage);
      this.succeeded = succeeded;
    }
  }
}
