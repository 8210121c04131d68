package io.sparkgeo.internals.plan;

/** Map outputs that are merged with each other. It comes from the engine as it is. */
public final class MapGroup {
  /** By their index, never by where a task runs: a retry elsewhere then reads the same rows. */
  public int[] maps;
  /** Task i merges the reducers from cuts[i] up to cuts[i + 1]. */
  public int[] cuts;
}
