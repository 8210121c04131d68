package io.sparkgeo.internals.cluster;

/** What the cluster says of where a machine is. Its fields go to the engine. */
public final class Zone {
  /** The zone or rack; null if it is not known. */
  public final String name;
  /** How it was found; or else why it was not, with the cure, in words that are the same for every machine. */
  public final String detail;

  private Zone(String name, String detail) {
    this.name = name;
    this.detail = detail;
  }

  static Zone found(String name, String how) {
    return new Zone(name, how);
  }

  public static Zone unknown(String why) {
    return new Zone(null, why);
  }
}
