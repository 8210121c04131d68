package io.sparkgeo.driver.process;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Greeting;
import io.sparkgeo.driver.support.Json;
import io.sparkgeo.internals.Daemons;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetAddress;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.concurrent.TimeUnit;
import javax.net.SocketFactory;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import py4j.CallbackClient;
import py4j.GatewayServer;

/** One run of the engine: a child process, and the loopback port that only it has the token for. */
final class EngineProcess implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(EngineProcess.class);

  private final GatewayServer gateway;
  private final Process process;
  private final Thread outputReader;
  private volatile String lastOutput = "";

  /** Must be called on a daemon thread, which py4j's threads take after. */
  EngineProcess(Interpreter python, Bridge bridge, Greeting greeting) throws IOException {
    byte[] secret = new byte[32];
    new SecureRandom().nextBytes(secret);
    String token = Base64.getUrlEncoder().withoutPadding().encodeToString(secret);
    InetAddress loopback = InetAddress.getLoopbackAddress();
    // Never used, but py4j's default one would start a thread and send releases to a fixed port.
    CallbackClient noCallbacks =
        new CallbackClient(
            0, loopback, token, 0, TimeUnit.SECONDS, SocketFactory.getDefault(), false, 0);

    process = python.command("sparkgeo.engine").redirectErrorStream(true).start();
    outputReader = Daemons.start("engine-output", this::readOutput);
    gateway =
        new GatewayServer.GatewayServerBuilder(bridge)
            .javaAddress(loopback)
            .javaPort(0)
            .serverSocketFactory(new PromptSockets())
            .authToken(token)
            .callbackClient(noCallbacks)
            .build();
    try {
      gateway.start();
    } catch (RuntimeException e) {
      process.destroyForcibly();
      throw e;
    }

    greeting.address = loopback.getHostAddress();
    greeting.port = gateway.getListeningPort();
    greeting.token = token;
    try {
      // It stays open, since its end tells the engine to exit.
      process.getOutputStream().write((Json.write(greeting) + "\n").getBytes(UTF_8));
      process.getOutputStream().flush();
    } catch (IOException e) {
      LOG.debug("sparkgeo: the engine exited before it read its greeting", e);
    }
  }

  boolean waitForExit(long waitMs) throws InterruptedException {
    return process.waitFor(waitMs, TimeUnit.MILLISECONDS);
  }

  String describeExit() throws InterruptedException {
    outputReader.join(200);
    String output = lastOutput.isEmpty() ? "" : " (" + lastOutput + ")";
    return "exited with status " + process.exitValue() + output;
  }

  @Override
  public void close() {
    process.destroyForcibly();
    gateway.shutdown();
  }

  private void readOutput() {
    try (BufferedReader lines =
        new BufferedReader(new InputStreamReader(process.getInputStream(), UTF_8))) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        LOG.info("sparkgeo engine: {}", line);
        lastOutput = line.trim();
      }
    } catch (IOException e) {
      LOG.debug("sparkgeo: the engine's output closed", e);
    }
  }
}
