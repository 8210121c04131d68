package io.sparkgeo.internals.cluster;

import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;

/** Asks the cluster manager where machines are. Any of its methods may take long. */
public interface ClusterManager {
  Zone zoneOfExecutor(String id, String host);

  Zone zoneOfDriver(String host);

  /** For machines that only hold data. Those that it does not know are left out. */
  default Map<String, Zone> zonesOfHosts(List<String> hosts) {
    return Collections.emptyMap();
  }

  /** The application's scheduler must exist by now. */
  static ClusterManager of(SparkContext context) throws ReflectiveOperationException {
    if (context.master().startsWith("k8s")) {
      return new KubernetesLabels(context);
    }
    return knowsHosts(context) ? new YarnRacks(context) : new NoZones();
  }

  /** Whether it is worth waiting for {@link #zonesOfHosts}. */
  static boolean knowsHosts(SparkContext context) {
    return context.master().startsWith("yarn");
  }
}
