package io.sparkgeo.internals.input;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.internals.storage.ShuffleStorage;
import io.sparkgeo.internals.storage.WideShuffles;
import io.sparkgeo.wire.HotBlocks;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.Partition;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.ShuffleStatus;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.CompressedMapStatus;
import org.apache.spark.scheduler.MapStatus;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.storage.FallbackStorage;
import scala.Option;

/** One shuffle's map outputs, summed by origin for the tasks that read them. */
final class ShuffleInput {
  /** Spark rounds a block's size up to a power of 1.1, which adds this much on average. */
  private static final double MEAN_ROUNDING = 0.1 / Math.log(1.1);
  private static final long MAX_BLOCKS = 1_000_000_000;
  /** Reducers are summed this many at a time, so that each map status is fetched from memory less often. */
  private static final int BAND = 64;
  private static final int MAX_KEPT_SUMS = 1_000_000;

  private final InputTable table;
  private final MapStatus[] maps;
  private final HotBlocks[] hotBlocksOfMap;
  private final int[] originOfMap;
  private final double[] bytesByOrigin;
  /** By a band's number: [origin][reducer in the band], over all maps. */
  private final Map<Integer, double[][]> bands = new HashMap<>();

  private final int reducers;

  ShuffleInput(
      SparkContext context,
      ShuffleDependency<?, ?, ?> shuffle,
      InputTable table,
      Places places)
      throws LeftToSpark {
    ShuffleStorage.refuseIfRemote(context);
    this.table = table;
    table.getShuffles().add(shuffle.shuffleId());
    Option<ShuffleStatus> status = WideShuffles.statusOf(context, shuffle.shuffleId());
    if (status.isEmpty()) {
      throw new LeftToSpark("shuffle " + shuffle.shuffleId() + " has no recorded map outputs");
    }
    maps = status.get().withMapStatuses(MapStatus[]::clone);
    reducers = shuffle.partitioner().numPartitions();
    if ((long) maps.length * reducers > MAX_BLOCKS) {
      throw new LeftToSpark("shuffle " + shuffle.shuffleId() + " has more than " + MAX_BLOCKS + " blocks");
    }
    hotBlocksOfMap = new HotBlocks[maps.length];
    originOfMap = new int[maps.length];
    Map<Long, HotBlocks> hotBlocks = WideShuffles.hotBlocksOf(status.get());
    Map<BlockManagerId, Integer> origins = new HashMap<>();
    for (int map = 0; map < maps.length; map++) {
      if (maps[map] == null) {
        throw new LeftToSpark("part of shuffle " + shuffle.shuffleId() + " has been lost");
      }
      hotBlocksOfMap[map] = hotBlocks.get(maps[map].mapId());
      originOfMap[map] =
          origins.computeIfAbsent(
              maps[map].location(), holder -> table.indexOf(originOf(holder, context, places)));
    }
    bytesByOrigin = new double[table.getOrigins().size()];
  }

  /** Adds what a task reads for one partition of the RDD that follows the shuffle. */
  void read(int task, Partition partition) throws LeftToSpark {
    if (!partition.getClass().getName().endsWith(".ShuffledRowRDDPartition")) {
      // Only Spark's own RDDs are known to read the reducer that has their partition's number.
      if (!partition.getClass().getName().startsWith("org.apache.spark.rdd.")) {
        throw new LeftToSpark("it reads a shuffle through " + partition.getClass().getName());
      }
      add(task, 0, maps.length, partition.index(), partition.index() + 1);
      return;
    }
    Object spec = Reflect.call(partition, "spec");
    switch (spec.getClass().getSimpleName()) {
      case "CoalescedPartitionSpec":
        add(task, 0, maps.length, start(spec, "Reducer"), end(spec, "Reducer"));
        break;
      case "PartialReducerPartitionSpec":
        int reducer = Reflect.callInt(spec, "reducerIndex");
        add(task, start(spec, "Map"), end(spec, "Map"), reducer, reducer + 1);
        break;
      case "PartialMapperPartitionSpec":
        int map = Reflect.callInt(spec, "mapIndex");
        add(task, map, map + 1, start(spec, "Reducer"), end(spec, "Reducer"));
        break;
      case "CoalescedMapperPartitionSpec":
        add(task, start(spec, "Map"), end(spec, "Map"), 0, Reflect.callInt(spec, "numReducers"));
        break;
      default:
        throw new LeftToSpark("it reads a shuffle by " + spec.getClass().getName());
    }
  }

  /** Adds each map's whole output, as if the task of the same number read it. */
  void readEachMap() throws LeftToSpark {
    for (int map = 0; map < maps.length; map++) {
      add(map, map, map + 1, 0, reducers);
    }
  }

  private void add(int task, int startMap, int endMap, int startReducer, int endReducer)
      throws LeftToSpark {
    Arrays.fill(bytesByOrigin, 0);
    if (startMap == 0 && endMap >= maps.length) {
      for (int reducer = startReducer; reducer < endReducer; reducer++) {
        double[][] sums = band(reducer / BAND);
        for (int origin = 0; origin < bytesByOrigin.length; origin++) {
          bytesByOrigin[origin] += sums[origin][reducer % BAND];
        }
      }
    } else {
      for (int map = startMap; map < Math.min(endMap, maps.length); map++) {
        for (int reducer = startReducer; reducer < endReducer; reducer++) {
          bytesByOrigin[originOfMap[map]] += blockBytes(map, reducer);
        }
      }
    }
    for (int origin = 0; origin < bytesByOrigin.length; origin++) {
      if (bytesByOrigin[origin] > 0) {
        table.add(task, origin, Math.round(bytesByOrigin[origin]));
      }
    }
  }

  private double[][] band(int number) {
    double[][] sums = bands.get(number);
    if (sums != null) {
      return sums;
    }
    if ((long) bands.size() * BAND * bytesByOrigin.length > MAX_KEPT_SUMS) {
      bands.clear();
    }
    sums = new double[bytesByOrigin.length][BAND];
    int first = number * BAND;
    for (int map = 0; map < maps.length; map++) {
      double[] own = sums[originOfMap[map]];
      for (int reducer = first; reducer < Math.min(first + BAND, reducers); reducer++) {
        own[reducer - first] += blockBytes(map, reducer);
      }
    }
    bands.put(number, sums);
    return sums;
  }

  private double blockBytes(int map, int reducer) {
    long reported = maps[map].getSizeForBlock(reducer);
    HotBlocks hot = hotBlocksOfMap[map];
    double bytes = hot == null || reported == 0 ? reported : hot.blockBytes(reducer);
    return maps[map] instanceof CompressedMapStatus ? bytes / MEAN_ROUNDING : bytes;
  }

  /** A decommissioned executor's outputs may have gone to fallback storage, which is a folder and no host. */
  private static Origin originOf(BlockManagerId holder, SparkContext context, Places places) {
    if (holder.equals(FallbackStorage.FALLBACK_BLOCK_MANAGER_ID())) {
      return new Origin("shuffle", context.conf().get("spark.storage.decommission.fallbackStorage.path", ""));
    }
    return new Origin("shuffle", null).at(holder, places);
  }

  private static int start(Object spec, String axis) {
    return Reflect.callInt(spec, "start" + axis + "Index");
  }

  private static int end(Object spec, String axis) {
    return Reflect.callInt(spec, "end" + axis + "Index");
  }
}
