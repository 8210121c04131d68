package io.sparkgeo.internals;

import java.util.Properties;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;
import org.apache.spark.SparkConf;

/** Hides what Spark's redaction settings call secret. */
public final class Redaction {
  public static final String HIDDEN = "*********(redacted)";

  private static final String SPARKS_DEFAULT = "(?i)secret|password|token|access[.]?key";
  private static final String SQL_PARTS = "spark.sql.redaction.string.regex";

  /** Hides the whole of a value that it matches anywhere. */
  private final Pattern wholes;
  /** Hides only what it matches; or null. */
  private final Pattern parts;

  private Redaction(Pattern wholes, Pattern parts) {
    this.wholes = wholes;
    this.parts = parts;
  }

  public static Redaction of(SparkConf conf) {
    return new Redaction(
        compile(conf.get("spark.redaction.regex", SPARKS_DEFAULT)),
        compile(conf.get(SQL_PARTS, conf.get("spark.redaction.string.regex", null))));
  }

  /** A session can have a pattern of its own, which Spark SQL copies into its jobs' properties. */
  public Redaction within(Properties job) {
    return job.containsKey(SQL_PARTS) ? new Redaction(wholes, compile(job.getProperty(SQL_PARTS))) : this;
  }

  public String text(String text) {
    String rest = parts == null || text.isEmpty() ? text : parts.matcher(text).replaceAll(HIDDEN);
    return wholes.matcher(rest).find() ? HIDDEN : rest;
  }

  public String setting(String key, String value) {
    return wholes.matcher(key).find() || wholes.matcher(value).find() ? HIDDEN : text(value);
  }

  /** Spark reports a bad pattern when it needs it. Until then, it is taken to match everything. */
  private static Pattern compile(String regex) {
    try {
      return regex == null ? null : Pattern.compile(regex);
    } catch (PatternSyntaxException e) {
      return Pattern.compile("(?s).+");
    }
  }
}
