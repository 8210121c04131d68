package io.sparkgeo.wire;

import java.io.Serializable;

/**
 * An executor asks where to fetch a piece of a broadcast. The answer is an array, since the thread that reads
 * it cannot load the plugin's classes: Spark's own list of holders, and the id of the one to try first, or
 * null. An empty array tells it to ask again, because another executor is fetching the piece for its site.
 */
public final class PieceRequest implements Serializable {
  private static final long serialVersionUID = 1L;

  public final String executorId;
  public final String host;
  public final String piece;
  public final int rule;

  public PieceRequest(String executorId, String host, String piece, int rule) {
    this.executorId = executorId;
    this.host = host;
    this.piece = piece;
    this.rule = rule;
  }
}
