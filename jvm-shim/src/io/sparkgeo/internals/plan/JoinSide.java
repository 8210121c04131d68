package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.input.InputTable;

/** One side of a {@link ShuffleJoin}, and what may be done with it. Its fields go to the engine as they are. */
public final class JoinSide {
  public InputTable maps;
  public int mapCount;
  public long[] reducerBytes;
  public long rows;
  public long plainBytes;
  public boolean mayBroadcast;
  public boolean mayFilter;
  public boolean mayAggregate;

  JoinSide() {}
}
