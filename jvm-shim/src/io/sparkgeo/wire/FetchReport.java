package io.sparkgeo.wire;

import java.io.Serializable;
import java.util.HashMap;
import java.util.Map;

/** What an executor received from each peer in the last second, while it was waiting for that peer. */
public final class FetchReport implements Serializable {
  /** The key in the plugin's configuration by which the driver asks for these. */
  public static final String REQUEST = "watchFetches";

  private static final long serialVersionUID = 1L;

  /** Bytes, and the time that they took. */
  public static final class Flow implements Serializable {
    private static final long serialVersionUID = 1L;

    public long bytes;
    public double seconds;
  }

  public final String executorId;
  /** By the peer's {@code host:port}. */
  public final Map<String, Flow> flows = new HashMap<>();

  public FetchReport(String executorId) {
    this.executorId = executorId;
  }
}
