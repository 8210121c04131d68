package io.sparkgeo.internals.plan;

import java.util.ArrayList;
import java.util.List;

/** One of {@link BroadcastJoins}. Its fields go to the engine as they are. */
public final class JoinStep {
  public long tableBytes;
  public int users;
  public double keptShare;
  public int addedRowBytes;
  public final List<Integer> needs = new ArrayList<>();
  public boolean mayShuffle;

  JoinStep() {}
}
