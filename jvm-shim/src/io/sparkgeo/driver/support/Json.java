package io.sparkgeo.driver.support;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;

/** Messages to the engine and records of the decision log, through the Jackson that Spark ships. */
public final class Json {
  public static final ObjectMapper MAPPER =
      new ObjectMapper().setPropertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE);

  private static final Pattern WORD_START = Pattern.compile("(?<=.)(?=[A-Z])");

  private Json() {}

  /** Returns the name that a message of this class goes by. */
  public static String typeNameOf(Class<?> kind) {
    return WORD_START.matcher(kind.getSimpleName()).replaceAll("_").toLowerCase(Locale.ROOT);
  }

  /** Returns a record for the decision log, stamped with the time. */
  public static Map<String, Object> record(String type, Object... keysAndValues) {
    Map<String, Object> record = new LinkedHashMap<>();
    record.put("type", type);
    record.put("time", System.currentTimeMillis() / 1000.0);
    for (int i = 0; i < keysAndValues.length; i += 2) {
      record.put((String) keysAndValues[i], keysAndValues[i + 1]);
    }
    return record;
  }

  public static JsonNode read(String text) {
    try {
      return MAPPER.readTree(text);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  public static String write(Object value) {
    try {
      return MAPPER.writeValueAsString(value);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
