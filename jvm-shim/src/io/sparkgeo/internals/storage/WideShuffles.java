package io.sparkgeo.internals.storage;

import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.wire.HotBlocks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.LongBuffer;
import java.nio.file.Files;
import java.util.Collections;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.MapOutputTrackerMaster;
import org.apache.spark.ShuffleStatus;
import org.apache.spark.SparkContext;
import org.apache.spark.SparkEnv;
import org.apache.spark.storage.ShuffleIndexBlockId;
import scala.Option;

/** Gathers the {@link HotBlocks} of shuffles that have too many reducers for exact map statuses. */
public final class WideShuffles {
  private static final String THRESHOLD = "spark.shuffle.minNumPartitionsToHighlyCompress";
  /** Weak, so that an entry goes when Spark forgets the shuffle. */
  private static final Map<ShuffleStatus, Map<Long, HotBlocks>> BY_SHUFFLE =
      Collections.synchronizedMap(new WeakHashMap<>());

  private WideShuffles() {}

  /** On the driver, before any of the stage's tasks has started. */
  public static void askIfWide(StageFacts facts) {
    if (facts.reducers > facts.manager.scheduler.sc().conf().getInt(THRESHOLD, 2000)) {
      facts.tellTasks(HotBlocks.REQUEST, facts.shuffle.toString());
    }
  }

  /** On an executor: a finished map task's block sizes, from the offsets in its index file. */
  public static long[] readBlockBytes(int shuffleId, long mapId) throws IOException {
    String name = new ShuffleIndexBlockId(shuffleId, mapId, 0).name();
    byte[] index =
        Files.readAllBytes(SparkEnv.get().blockManager().diskBlockManager().getFile(name).toPath());
    LongBuffer offsets = ByteBuffer.wrap(index).asLongBuffer();
    long[] blockBytes = new long[offsets.limit() - 1];
    for (int reducer = 0; reducer < blockBytes.length; reducer++) {
      blockBytes[reducer] = offsets.get(reducer + 1) - offsets.get(reducer);
    }
    return blockBytes;
  }

  public static void remember(SparkContext context, HotBlocks hot) {
    Option<ShuffleStatus> status = statusOf(context, hot.shuffleId);
    if (status.isDefined()) {
      BY_SHUFFLE.computeIfAbsent(status.get(), unused -> new ConcurrentHashMap<>()).put(hot.mapId, hot);
    }
  }

  public static Option<ShuffleStatus> statusOf(SparkContext context, int shuffleId) {
    return ((MapOutputTrackerMaster) context.env().mapOutputTracker()).shuffleStatuses().get(shuffleId);
  }

  /** By map id. */
  public static Map<Long, HotBlocks> hotBlocksOf(ShuffleStatus shuffle) {
    return BY_SHUFFLE.getOrDefault(shuffle, Collections.emptyMap());
  }
}
