package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.input.InputTable;

/** The rows that {@link BroadcastJoins} look up. Its fields go to the engine as they are. */
public final class JoinRows {
  public InputTable parts;
  public int partCount;
  public int taskCount;
  public double readShare;
  public boolean isStored;
  public int rowBytes;

  JoinRows() {}
}
