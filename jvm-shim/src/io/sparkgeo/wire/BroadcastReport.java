package io.sparkgeo.wire;

import java.io.Serializable;
import java.util.HashMap;

/** The broadcast bytes that an executor has fetched since its last report. */
public final class BroadcastReport implements Serializable {
  private static final long serialVersionUID = 1L;

  public final String executorId;
  /** The stage and attempt of the task that has just ended, as in {@code 3.0}. */
  public final String stage;
  /** By the sender's executor id, which may be {@code driver}. */
  public final HashMap<String, Long> bytesBySender;

  public BroadcastReport(String executorId, String stage, HashMap<String, Long> bytesBySender) {
    this.executorId = executorId;
    this.stage = stage;
    this.bytesBySender = bytesBySender;
  }
}
