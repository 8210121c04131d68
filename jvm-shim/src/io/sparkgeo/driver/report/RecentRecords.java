package io.sparkgeo.driver.report;

import com.fasterxml.jackson.databind.JsonNode;
import io.sparkgeo.driver.support.Json;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The end of the decision log, kept in bounded memory for the UI. It outlives any engine. */
public final class RecentRecords {
  private static final int MAX_CHARS = 4_000_000;

  private final Deque<String> lines = new ArrayDeque<>();
  /** Of the lines that have been dropped, those that still hold: the sites and live executors. */
  private final Map<String, String> standing = new LinkedHashMap<>();

  private long chars;
  private boolean whole = true;

  /** The header must come first. */
  synchronized void add(String line) {
    lines.add(line);
    chars += line.length();
    while (chars > MAX_CHARS) {
      String oldest = lines.remove();
      chars -= oldest.length();
      whole = false;
      // Every record begins with its type, so the many that are of no more use need not be parsed.
      if (oldest.matches("(?s)\\{\"type\":\"(application|topology|executor).*")) {
        JsonNode record = Json.read(oldest);
        String type = record.path("type").asText();
        String key = type.replace("_removed", "") + record.path("id").asText();
        standing.compute(key, (unused, before) -> type.endsWith("_removed") ? null : oldest);
      }
    }
  }

  synchronized boolean isWhole() {
    return whole;
  }

  synchronized List<String> lines() {
    List<String> all = new ArrayList<>(standing.values());
    all.addAll(lines);
    return all;
  }
}
