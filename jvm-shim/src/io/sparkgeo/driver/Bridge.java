package io.sparkgeo.driver;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;

/**
 * What one engine process calls over py4j. The engine pulls and the JVM never calls it, so an
 * engine that is slow or frozen can block no thread of Spark's.
 */
public final class Bridge {
  private static final int MAX_QUEUED_EVENTS = 500_000;
  /** These wait a moment for company, since waking the engine costs more than handling one of them. */
  private static final List<String> ROUTINE =
      Arrays.asList(
          "task_start", "task_end", "broadcasts", "stage", "small_input", "samples", "stage_end", "left",
          "query_start", "query_end");

  private static final long LINGER_MS = 50;

  private final BlockingQueue<Map<String, Object>> events =
      new LinkedBlockingQueue<>(MAX_QUEUED_EVENTS);
  private final Semaphore urgent = new Semaphore(0);
  private final BiConsumer<Bridge, JsonNode> onCommand;
  private volatile long lastCallNs = System.nanoTime();
  private volatile String fault;

  Bridge(BiConsumer<Bridge, JsonNode> onCommand) {
    this.onCommand = onCommand;
  }

  /** Returns all queued events as a JSON array, after waiting at most this long for some. */
  public String poll(int waitMs) throws InterruptedException {
    lastCallNs = System.nanoTime();
    List<Map<String, Object>> batch = new ArrayList<>();
    Map<String, Object> first = events.poll(waitMs, TimeUnit.MILLISECONDS);
    if (first != null) {
      urgent.tryAcquire(Math.min(LINGER_MS, waitMs - silentMs()), TimeUnit.MILLISECONDS);
      urgent.drainPermits();
      batch.add(first);
      events.drainTo(batch);
    }
    return Json.write(batch);
  }

  /** Carries out a JSON array of commands. */
  public void send(String commands) {
    lastCallNs = System.nanoTime();
    try {
      for (JsonNode command : Json.MAPPER.readTree(commands)) {
        if (fault == null) {
          onCommand.accept(this, command);
        }
      }
    } catch (IOException | RuntimeException e) {
      fault = "sent a command that makes no sense (" + e.toString().split("\n")[0] + ")";
    }
  }

  void post(Map<String, Object> event) {
    if (!events.offer(event)) {
      fault = "fell " + MAX_QUEUED_EVENTS + " events behind";
    } else if (!ROUTINE.contains(event.get("type"))) {
      urgent.release();
    }
  }

  long silentMs() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - lastCallNs);
  }

  /** Why this engine can no longer be trusted, or null. */
  String fault() {
    return fault;
  }

  String faultOr(String otherwise) {
    return fault == null ? otherwise : fault;
  }

  /** Ignores all later commands. */
  void close(String why) {
    fault = why;
  }
}
