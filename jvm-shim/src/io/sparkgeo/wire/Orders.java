package io.sparkgeo.wire;

/** The local properties by which the driver tells a stage's tasks how to send and fetch. */
public final class Orders {
  /** Fetch broadcasts as the driver directs. The value is the number of the engine's rule for the query. */
  public static final String BROADCAST_RULE = "sparkgeo.task.broadcastRule";
  /** Write the shuffle with the chosen codec, and not with Spark's. */
  public static final String CHOSEN_CODEC = "sparkgeo.task.chosenCodec";

  private Orders() {}
}
