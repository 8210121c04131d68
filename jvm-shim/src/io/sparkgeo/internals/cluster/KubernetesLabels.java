package io.sparkgeo.internals.cluster;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.sparkgeo.internals.Recent;
import io.sparkgeo.internals.Reflect;
import java.io.IOException;
import java.util.Collections;
import java.util.Map;
import org.apache.spark.SparkContext;

/**
 * Zones, from the label of a pod or of its node. It asks through Spark's own client, and so with the same
 * credentials. A pod is found by its name or its labels, never by its address, which another may have had.
 */
final class KubernetesLabels implements ClusterManager {
  private static final String ZONE_LABEL = "topology.kubernetes.io/zone";
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final int REMEMBERED_NODES = 5000;
  private static final int FORBIDDEN = 403;

  private final SparkContext context;
  private final Object client;
  private final String pods;
  /** Kubernetes holds the label to be fixed for a node's life. */
  private final Map<String, String> zoneByNode = Collections.synchronizedMap(Recent.map(REMEMBERED_NODES));

  KubernetesLabels(SparkContext context) throws ReflectiveOperationException {
    this.context = context;
    Object backend = context.schedulerBackend();
    client = Reflect.field(backend.getClass(), "kubernetesClient").get(backend);
    pods = "/api/v1/namespaces/" + context.conf().get("spark.kubernetes.namespace", "default") + "/pods";
  }

  @Override
  public Zone zoneOfExecutor(String id, String host) {
    String labels = "spark-app-selector%3D" + context.applicationId() + "%2Cspark-exec-id%3D" + id;
    return zoneOfPod(pods + "?labelSelector=" + labels, "/items/0");
  }

  @Override
  public Zone zoneOfDriver(String host) {
    String pod = context.conf().get("spark.kubernetes.driver.pod.name", null);
    return pod == null ? Zone.unknown("The driver is in no pod.") : zoneOfPod(pods + "/" + pod, "");
  }

  private Zone zoneOfPod(String path, String placeInAnswer) {
    try {
      JsonNode pod = get(path, "pods").at(placeInAnswer);
      if (!labelOf(pod).isEmpty()) {
        return Zone.found(labelOf(pod), "the pod's label " + ZONE_LABEL);
      }
      String node = pod.at("/spec/nodeName").asText();
      String zone = node.isEmpty() ? "" : zoneByNode.get(node);
      zone = zone != null ? zone : labelOf(get("/api/v1/nodes/" + node, "nodes"));
      if (zone.isEmpty()) {
        return Zone.unknown(
            "Neither a pod nor its node has the label " + ZONE_LABEL + ". Label the nodes, or set SPARKGEO_SITE.");
      }
      zoneByNode.put(node, zone);
      return Zone.found(zone, "the node's label " + ZONE_LABEL);
    } catch (IOException e) {
      return Zone.unknown(e.getMessage());
    }
  }

  private static String labelOf(JsonNode object) {
    return object.at("/metadata/labels").path(ZONE_LABEL).asText().trim();
  }

  /** What does not exist is an empty object. */
  private JsonNode get(String path, String resource) throws IOException {
    try {
      String body = (String) Reflect.call(client, "raw", path);
      return JSON.readTree(body == null ? "{}" : body);
    } catch (IllegalStateException e) {
      Throwable cause = e.getCause();
      int status = cause != null && Reflect.has(cause, "getCode") ? Reflect.callInt(cause, "getCode") : 0;
      if (status == FORBIDDEN) {
        throw new IOException(
            "Kubernetes refuses to let the driver read " + resource + ". Bind its service account to a "
                + "ClusterRole that may `get` nodes, as conf/kubernetes/role.yaml does.", e);
      }
      throw new IOException(
          "The Kubernetes API " + (status > 0 ? "answered " + status : "could not be reached")
              + " when asked for " + resource + ". Check it, or set SPARKGEO_SITE on the pods.", e);
    }
  }
}
