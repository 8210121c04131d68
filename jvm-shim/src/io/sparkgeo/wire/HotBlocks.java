package io.sparkgeo.wire;

import java.io.Serializable;
import java.util.Arrays;
import java.util.Comparator;
import java.util.stream.IntStream;

/**
 * The few large blocks of one map output. Above 2,000 reducers Spark reports only a mean size, which
 * hides a hot reducer. Its own setting against that would change how adaptive execution splits
 * partitions, and with it some answers, so the plugin keeps these sizes to itself.
 */
public final class HotBlocks implements Serializable {
  /** The local property that asks a map task for its hot blocks. Its value is the shuffle's id. */
  public static final String REQUEST = "sparkgeo.hotBlocksOfShuffle";

  private static final long serialVersionUID = 1L;
  private static final int MAX_BLOCKS = 64;
  private static final int TIMES_THE_MEAN = 4;

  public final int shuffleId;
  public final long mapId;
  private final int[] reducers;
  private final long[] bytes;
  private final double otherBlockBytes;

  public HotBlocks(int shuffleId, long mapId, long[] blockBytes) {
    this.shuffleId = shuffleId;
    this.mapId = mapId;
    long total = Arrays.stream(blockBytes).sum();
    long blocks = Arrays.stream(blockBytes).filter(size -> size > 0).count();
    reducers =
        IntStream.range(0, blockBytes.length)
            .filter(reducer -> blockBytes[reducer] * blockBytes.length > TIMES_THE_MEAN * total)
            .boxed()
            .sorted(Comparator.comparingLong(reducer -> -blockBytes[reducer]))
            .limit(MAX_BLOCKS)
            .mapToInt(Integer::intValue)
            .sorted()
            .toArray();
    bytes = Arrays.stream(reducers).mapToLong(reducer -> blockBytes[reducer]).toArray();
    otherBlockBytes = (double) (total - Arrays.stream(bytes).sum()) / Math.max(1, blocks - bytes.length);
  }

  public boolean isEmpty() {
    return reducers.length == 0;
  }

  /** The size of a block that is not empty. */
  public double blockBytes(int reducer) {
    int found = Arrays.binarySearch(reducers, reducer);
    return found >= 0 ? bytes[found] : otherBlockBytes;
  }
}
