package io.sparkgeo.internals.cluster;

/** A standalone or local cluster. */
final class NoZones implements ClusterManager {
  private static final Zone UNKNOWN =
      Zone.unknown(
          "Only YARN and Kubernetes know where their machines are. "
              + "Set SPARKGEO_SITE in each worker's environment, or write a topology file with `hosts`.");

  @Override
  public Zone zoneOfExecutor(String id, String host) {
    return UNKNOWN;
  }

  @Override
  public Zone zoneOfDriver(String host) {
    return UNKNOWN;
  }
}
