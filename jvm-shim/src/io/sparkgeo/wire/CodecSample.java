package io.sparkgeo.wire;

import java.io.Serializable;

/** The size of some of a task's shuffle output with the chosen codec, and with Spark's. */
public final class CodecSample implements Serializable {
  private static final long serialVersionUID = 1L;

  /** The stage and attempt, as in {@code 3.0}. */
  public String stage;

  public long chosenBytes;
  public long sparksBytes;
}
