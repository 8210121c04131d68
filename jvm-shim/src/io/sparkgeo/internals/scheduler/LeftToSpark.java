package io.sparkgeo.internals.scheduler;

/** The stage is of a kind that the plugin does not place. The message says why. */
public final class LeftToSpark extends Exception {
  private static final long serialVersionUID = 1L;

  public LeftToSpark(String reason) {
    super(reason, null, false, false);
  }
}
