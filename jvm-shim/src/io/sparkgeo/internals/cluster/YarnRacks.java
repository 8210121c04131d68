package io.sparkgeo.internals.cluster;

import io.sparkgeo.internals.Reflect;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;

/** Racks, from the resolver that Spark's own scheduler uses on YARN, which remembers its answers. */
final class YarnRacks implements ClusterManager {
  /** Hadoop's answer when it has no mapping, or the mapping does not have the host. */
  private static final String DEFAULT_RACK = "/default-rack";

  private static final Zone UNKNOWN =
      Zone.unknown(
          "Hadoop has a host in "
              + DEFAULT_RACK
              + ". Give the driver's core-site.xml the cluster's net.topology.script.file.name "
              + "or net.topology.table.file.name, or set SPARKGEO_SITE on each node.");

  private final Object scheduler;

  YarnRacks(SparkContext context) {
    scheduler = context.taskScheduler();
  }

  @Override
  public Zone zoneOfExecutor(String id, String host) {
    return zoneOfDriver(host);
  }

  @Override
  public Zone zoneOfDriver(String host) {
    return zonesOfHosts(Collections.singletonList(host)).getOrDefault(host, UNKNOWN);
  }

  @Override
  public Map<String, Zone> zonesOfHosts(List<String> hosts) {
    List<Object> racks = Reflect.list(Reflect.call(scheduler, "getRacksForHosts", Reflect.seq(hosts)), Object.class);
    Map<String, Zone> zones = new HashMap<>();
    for (int i = 0; i < hosts.size(); i++) {
      for (String rack : Reflect.list(racks.get(i), String.class)) {
        String name = rack.replaceAll("^/+", "").trim();
        if (!rack.endsWith(DEFAULT_RACK) && !name.isEmpty()) {
          zones.put(hosts.get(i), Zone.found(name, "the rack that Hadoop resolves"));
        }
      }
    }
    return zones;
  }
}
