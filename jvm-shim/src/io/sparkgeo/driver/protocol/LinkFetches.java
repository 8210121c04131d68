package io.sparkgeo.driver.protocol;

/** The shuffle fetches from one site to another in one period. */
public final class LinkFetches {
  public final int source;
  public final int target;
  public long sizeBytes;
  /** The longest flow's time, which the link was busy for at least. */
  public double awaitedS;

  public LinkFetches(int source, int target) {
    this.source = source;
    this.target = target;
  }
}
