package io.sparkgeo.driver.support;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.Scanner;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkFiles;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Tuple2;

/**
 * The settings that the shim needs before there is an engine. Their defaults come from the same
 * file as the engine's. The engine parses and checks all the others.
 */
public final class Settings {
  public static final String PREFIX = "spark.sparkgeo.";
  private static final Logger LOG = LoggerFactory.getLogger(Settings.class);

  /** As the user gave them, under their full names. */
  public final Map<String, String> given = new HashMap<>();

  private final Map<String, String> defaults = new HashMap<>();

  public Settings(SparkConf conf) {
    for (Tuple2<String, String> entry : conf.getAllWithPrefix(PREFIX)) {
      given.put(PREFIX + entry._1(), entry._2());
    }
    try {
      for (JsonNode setting : Json.MAPPER.readTree(resource("settings.json"))) {
        defaults.put(setting.get("name").asText(), setting.get("default").textValue());
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  public static String version() {
    return resource("version.txt");
  }

  /** Returns null for a setting that is unset and has no default. */
  public String text(String name) {
    String value = given.getOrDefault(PREFIX + name, "").trim();
    return value.isEmpty() ? defaults.get(name) : value;
  }

  /** For the few times that must be known without an engine. */
  public long milliseconds(String name) {
    OptionalDouble seconds = Durations.parseSeconds(text(name));
    if (!seconds.isPresent()) {
      LOG.warn(
          "sparkgeo: {}{} is taken as {}, not as {}. Write a number and one of ms, s, min or h.",
          PREFIX, name, defaults.get(name), text(name));
      seconds = Durations.parseSeconds(defaults.get(name));
    }
    return Durations.toMs(seconds.getAsDouble());
  }

  /** Null for {@code auto}. */
  public String topologyPath() {
    String path = text("topology");
    if (path == null) {
      throw new IllegalArgumentException(
          "sparkgeo: " + PREFIX + "topology is not set. Set it to `auto`, or to the path of a topology file.");
    }
    return path.equalsIgnoreCase("auto") ? null : fileNamed(path).getAbsolutePath();
  }

  /** If the driver has no such file, it takes one of that name that came with the application. */
  public static File fileNamed(String path) {
    File file = new File(path.replaceFirst("^file:(//)?", ""));
    File shipped = new File(SparkFiles.get(file.getName()));
    return !file.exists() && shipped.exists() ? shipped : file;
  }

  private static String resource(String name) {
    try (Scanner text =
        new Scanner(Settings.class.getResourceAsStream("/io/sparkgeo/" + name), "UTF-8")) {
      return text.useDelimiter("\\A").next();
    }
  }
}
