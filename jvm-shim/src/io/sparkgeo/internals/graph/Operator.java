package io.sparkgeo.internals.graph;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;

/** One node of a query's graph. Its fields go to the engine as they are, which estimates sizes. */
public final class Operator {
  public final String name;
  /** The operators that feed it, which come earlier in the graph's list. */
  public final List<Integer> inputs = new ArrayList<>();
  /** {@code shuffle} or {@code broadcast} if it ends a stage; otherwise null. */
  public String boundary;
  /** The shuffle that it writes, once Spark has numbered that. */
  public Integer shuffle;
  /** For a broadcast that is ready: what each executor that uses it must fetch. */
  public long broadcastBytes;
  /** A nominal size of one output row. */
  public int rowBytes = 1;
  /** For a source: how many such rows it has; null if nothing tells. */
  public Double rows = 0.0;
  /** For a scan of files: their bytes by folder, and the share of those that its columns have. */
  public Map<String, Long> folders = Collections.emptyMap();
  public double readShare = 1;
  /** For a source: whether its data lies somewhere that the folders may not tell, as a database's does. */
  public boolean unlocated;
  /** For a source: whether it is certain that the submitted stage does not read it. */
  public boolean inOtherStage;
  /** A hash of what it does, the same from run to run. The query's text stays in the JVM. */
  public int identity;

  Operator(String name) {
    this.name = name;
  }
}
