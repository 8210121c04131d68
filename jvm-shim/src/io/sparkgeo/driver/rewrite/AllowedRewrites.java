package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.support.Settings;
import java.util.Arrays;
import java.util.Map;
import java.util.stream.Stream;

/** Reads {@code spark.sparkgeo.rewrites}. The engine checks it, and reports a name that is wrong. */
public final class AllowedRewrites {
  private static final String NAME = "rewrites";

  private AllowedRewrites() {}

  public static boolean lists(String setting, String rewrite) {
    return Arrays.stream(setting.split(","))
        .map(String::trim)
        .anyMatch(name -> name.equalsIgnoreCase(rewrite) || name.equalsIgnoreCase("all"));
  }

  /** Returns the setting for a query that has these local properties. */
  static String settingOf(Map<String, String> properties, Settings settings) {
    return Stream.of("sparkgeo.policy." + NAME, Settings.PREFIX + NAME)
        .map(key -> properties.getOrDefault(key, "").trim())
        .filter(text -> !text.isEmpty())
        .findFirst()
        .orElse(settings.text(NAME));
  }
}
