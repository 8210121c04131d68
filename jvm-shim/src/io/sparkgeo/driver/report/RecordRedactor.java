package io.sparkgeo.driver.report;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.sparkgeo.internals.Redaction;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;

/** Takes secrets out of the decision log's records, wherever they hold the user's own text. */
public final class RecordRedactor {
  private static final String[] TEXTS = {"name", "description", "reason"};
  private static final String GROUP = "group ";

  private final Redaction redaction;
  private final String salt = UUID.randomUUID().toString();

  public RecordRedactor(Redaction redaction) {
    this.redaction = redaction;
  }

  /** Returns whether it changed the record. */
  boolean redact(JsonNode record) {
    boolean changed = false;
    for (String key : TEXTS) {
      String text = record.path(key).asText();
      String shown = redaction.text(text);
      if (!text.isEmpty() && !shown.equals(text)) {
        ((ObjectNode) record).put(key, shown);
        changed = true;
      }
    }
    String query = record.path("query").asText();
    String group = query.startsWith(GROUP) ? query.substring(GROUP.length()) : "";
    if (!group.isEmpty() && !redaction.text(group).equals(group)) {
      // Readers gather a query's records by this name, so two hidden groups must still differ.
      String alias = UUID.nameUUIDFromBytes((salt + group).getBytes(UTF_8)).toString().substring(0, 8);
      ((ObjectNode) record).put("query", GROUP + Redaction.HIDDEN + " " + alias);
      changed = true;
    }
    return changed;
  }

  String text(String text) {
    return redaction.text(text);
  }

  Map<String, String> settings(Map<String, String> given) {
    Map<String, String> shown = new TreeMap<>(given);
    shown.replaceAll(redaction::setting);
    return shown;
  }
}
