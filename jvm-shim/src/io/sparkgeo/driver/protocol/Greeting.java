package io.sparkgeo.driver.protocol;

import io.sparkgeo.driver.support.Settings;
import java.util.Map;

/** The line that a new engine reads from its standard input, which keeps the token off its command line. */
public final class Greeting {
  /** An engine of any version reads this first, and exits if it is not its own. */
  public final String version = Settings.version();

  public final Map<String, String> settings;
  public final String topology;
  /** For a restarted engine that finds the file broken. Only an engine can read it. */
  public volatile String lastGoodTopology;

  public String address;
  public int port;
  public String token;

  public Greeting(Settings settings) {
    this.settings = settings.given;
    topology = settings.topologyPath();
  }
}
