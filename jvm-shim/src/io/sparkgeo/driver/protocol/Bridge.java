package io.sparkgeo.driver.protocol;

import com.fasterxml.jackson.databind.JsonNode;
import io.sparkgeo.driver.support.Json;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/**
 * What one engine process calls over py4j. The engine pulls and the JVM never calls it, so an
 * engine that is slow or frozen can block no thread of Spark's.
 */
public final class Bridge {
  private static final int MAX_QUEUED_EVENTS = 500_000;
  private static final long LINGER_MS = 50;

  private final BlockingQueue<Event> events = new LinkedBlockingQueue<>(MAX_QUEUED_EVENTS);
  private final Semaphore urgent = new Semaphore(0);
  private final CommandTable commands;
  private volatile long lastCallNs = System.nanoTime();
  private volatile String fault;

  public Bridge(CommandTable commands) {
    this.commands = commands;
  }

  /** Returns all queued events as a JSON array, after waiting at most this long for some. */
  public String poll(int waitMs) throws InterruptedException {
    lastCallNs = System.nanoTime();
    List<Event> batch = new ArrayList<>();
    Event first = events.poll(waitMs, TimeUnit.MILLISECONDS);
    if (first != null) {
      urgent.tryAcquire(Math.min(LINGER_MS, waitMs - silentMs()), TimeUnit.MILLISECONDS);
      urgent.drainPermits();
      batch.add(first);
      events.drainTo(batch);
    }
    return Json.write(batch);
  }

  /** Carries out a JSON array of commands. */
  public void send(String batch) {
    lastCallNs = System.nanoTime();
    try {
      for (JsonNode command : Json.MAPPER.readTree(batch)) {
        if (fault == null) {
          commands.carryOut(Command.parse(command));
        }
      }
    } catch (IOException | RuntimeException e) {
      fault = "sent a command that makes no sense (" + e.toString().split("\n")[0] + ")";
    }
  }

  public void post(Event event) {
    if (!events.offer(event)) {
      fault = "fell " + MAX_QUEUED_EVENTS + " events behind";
    } else if (event.getClass().isAnnotationPresent(Event.Urgent.class)) {
      urgent.release();
    }
  }

  /** For an engine that starts afresh, and is about to be told all that still matters. */
  public void forgetEvents() {
    events.removeIf(event -> !(event instanceof Event.Stop));
  }

  public long silentMs() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - lastCallNs);
  }

  /** Why this engine can no longer be trusted, or null. */
  public String fault() {
    return fault;
  }

  public String faultOr(String otherwise) {
    return fault == null ? otherwise : fault;
  }

  /** Ignores all later commands. */
  public void close(String why) {
    fault = why;
  }
}
