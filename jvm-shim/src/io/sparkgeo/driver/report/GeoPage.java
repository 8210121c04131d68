package io.sparkgeo.driver.report;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import io.sparkgeo.driver.process.EngineSupervisor;
import io.sparkgeo.driver.support.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import scala.xml.Utility;

/**
 * The Geo tab's content. A short-lived Python process draws it with the code of {@code sparkgeo
 * report}, so that no page view delays the engine, and the page works while the engine is down.
 */
public final class GeoPage implements Supplier<String> {
  private static final long TIMEOUT_S = 20;

  private final RecentRecords records;
  /** Gives null while there is an engine. */
  private final Supplier<String> whyNoEngine;
  private final EngineSupervisor engine;
  private final Counters counters;
  private List<String> drawnLines;
  private String drawn;

  public GeoPage(
      RecentRecords records, Supplier<String> whyNoEngine, EngineSupervisor engine, Counters counters) {
    this.records = records;
    this.whyNoEngine = whyNoEngine;
    this.engine = engine;
    this.counters = counters;
  }

  /** One at a time, however many people look. */
  @Override
  public synchronized String get() {
    String why = whyNoEngine.get();
    String page = paragraph(why == null ? "The engine is running." : "Stages are left to Spark: " + why + ".");
    if (!records.isWhole()) {
      page += paragraph("In all: " + counters.summary() + " The figures below cover only the latest stages.");
    }
    List<String> lines = records.lines();
    try {
      if (!lines.equals(drawnLines)) {
        drawn = draw(lines);
        drawnLines = lines;
      }
      return page + drawn;
    } catch (IOException | RuntimeException e) {
      return page + paragraph("The details cannot be drawn: " + e.getMessage()) + plainly(lines);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return page;
    }
  }

  private String draw(List<String> lines) throws IOException, InterruptedException {
    // Files, which only this user can read, cannot block as pipes to a stuck process would.
    Path input = Files.createTempFile("sparkgeo-", ".jsonl");
    Path output = Files.createTempFile("sparkgeo-", ".html");
    try {
      Files.write(input, String.join("\n", lines).getBytes(UTF_8));
      Process python =
          engine.interpreter().command("sparkgeo.report.application")
              .redirectInput(input.toFile())
              .redirectOutput(output.toFile())
              .start();
      try {
        if (!python.waitFor(TIMEOUT_S, TimeUnit.SECONDS) || python.exitValue() != 0) {
          throw new IOException(engine.interpreter() + " failed or took too long.");
        }
      } finally {
        python.destroyForcibly();
      }
      return new String(Files.readAllBytes(output), UTF_8);
    } finally {
      Files.delete(input);
      Files.delete(output);
    }
  }

  private String plainly(List<String> lines) {
    List<String> paragraphs = new ArrayList<>();
    paragraphs.add(paragraph(counters.summary()));
    for (String line : lines) {
      JsonNode record = Json.read(line);
      if (record.has("stage") && record.has("reason")) {
        paragraphs.add(paragraph("Stage " + record.get("stage") + ": " + record.get("reason").asText()));
      }
    }
    return String.join("", paragraphs);
  }

  private static String paragraph(String text) {
    return "<p>" + Utility.escape(text) + "</p>";
  }
}
