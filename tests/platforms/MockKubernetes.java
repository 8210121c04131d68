import io.fabric8.kubernetes.client.server.mock.KubernetesCrudDispatcher;
import io.fabric8.mockwebserver.MockWebServer;
import io.fabric8.mockwebserver.dsl.HttpMethod;
import io.fabric8.mockwebserver.http.Buffer;
import io.fabric8.mockwebserver.http.MockResponse;
import io.fabric8.mockwebserver.http.RecordedRequest;
import java.net.InetAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.TimeUnit;

/** The client library's own mock of the API server. The files "refuse" and "delay" in its folder are faults. */
public class MockKubernetes {
  public static void main(String[] arguments) throws Exception {
    MockWebServer server = new MockWebServer();
    server.setDispatcher(
        new KubernetesCrudDispatcher() {
          @Override
          public MockResponse dispatch(RecordedRequest request) {
            boolean readsNode = request.getMethod().equals("GET") && request.getPath().startsWith("/api/v1/nodes");
            if (readsNode && Files.exists(Path.of("refuse"))) {
              return new MockResponse()
                  .setResponseCode(403)
                  .setBody("{\"kind\":\"Status\",\"apiVersion\":\"v1\",\"reason\":\"Forbidden\",\"code\":403}");
            }
            MockResponse response = super.dispatch(withStatus(request));
            return readsNode && Files.exists(Path.of("delay")) ? response.setBodyDelay(1, TimeUnit.HOURS) : response;
          }
        });
    server.start(InetAddress.getLoopbackAddress(), 0);
    System.out.println("The API is at port " + server.getPort());
    Thread.currentThread().join();
  }

  /** A real server gives each new pod a status, and Spark counts on that. */
  private static RecordedRequest withStatus(RecordedRequest request) {
    if (!request.getMethod().equals("POST") || !request.getPath().endsWith("/pods")) {
      return request;
    }
    String pod = request.getUtf8Body();
    pod = pod.contains("\"status\"") ? pod : pod.replaceFirst("\\{", "{\"status\":{\"phase\":\"Pending\"},");
    Buffer body = new Buffer(pod.getBytes(StandardCharsets.UTF_8));
    return new RecordedRequest(request.getHttpVersion(), HttpMethod.POST, request.getPath(), request.getHeaders(), body);
  }
}
