package io.sparkgeo.internals.residency;

import java.io.UnsupportedEncodingException;
import java.net.URLDecoder;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads what {@code sparkgeo.policy} sends from a Spark Connect client: see launch/connect_policy.py. */
final class ConnectPolicy {
  private static final String TAGS = "spark.job.tags";
  private static final Pattern TAG = Pattern.compile("_Tag_(sparkgeo\\.policy\\.\\w+)=([^,]*)");
  private static final String OPEN_BLOCK = "spark.sparkgeo.openPolicy.";

  private ConnectPolicy() {}

  /** Returns the local properties that the same policy would have set in a classic session. */
  static Map<String, String> fromTags(Properties job) throws UnsupportedEncodingException {
    Map<String, String> properties = new HashMap<>();
    for (Matcher tag = TAG.matcher(job.getProperty(TAGS, "")); tag.find(); ) {
      String key = tag.group(1);
      properties.put(
          AllowedSites.isKey(key) ? ThreadProperties.OWN + key : key, URLDecoder.decode(tag.group(2), "UTF-8"));
    }
    return properties;
  }

  /** Whether a job has its client thread's tags. One that answers a request for a schema does not. */
  static boolean hasTags(Properties job) {
    return job.getProperty(TAGS, "").contains("SparkConnect_OperationTag");
  }

  /** Whether a session's setting holds the sites of a policy that one of the client's threads is in. */
  static boolean isOpenBlock(String key) {
    return key.startsWith(OPEN_BLOCK);
  }
}
