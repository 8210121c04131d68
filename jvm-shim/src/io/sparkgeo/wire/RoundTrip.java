package io.sparkgeo.wire;

import java.io.Serializable;

/** An executor times the driver's answer to this. It carries the shortest of the earlier times. */
public final class RoundTrip implements Serializable {
  private static final long serialVersionUID = 1L;

  public final String executorId;
  /** Infinite in the first. */
  public final double shortestS;

  public RoundTrip(String executorId, double shortestS) {
    this.executorId = executorId;
    this.shortestS = shortestS;
  }
}
