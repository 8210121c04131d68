package io.sparkgeo.internals.plan;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/** Checks the engine's answers, so that not even a faulty engine can lose or double a row. */
final class Numbers {
  private Numbers() {}

  /** Throws unless the ranges between the cuts have each of this many reducers once. */
  static void checkCuts(int[] cuts, int reducers) {
    boolean isAscending = Arrays.equals(cuts, Arrays.stream(cuts).sorted().toArray());
    if (!isAscending || cuts[0] != 0 || cuts[cuts.length - 1] != reducers) {
      throw new IllegalArgumentException("the engine's answer does not have each reducer once");
    }
  }

  /** Throws unless the groups hold each number below {@code count} once, and no other. */
  static void checkEachOnce(List<int[]> groups, int count) {
    int[] all = groups.stream().flatMapToInt(Arrays::stream).sorted().toArray();
    if (!Arrays.equals(all, IntStream.range(0, count).toArray())) {
      throw new IllegalArgumentException("the engine's answer does not have each of " + count + " parts once");
    }
  }
}
