package io.sparkgeo.wire;

import java.io.Serializable;

/**
 * An executor's greeting, with its word on which site it is in. The answer is the application's level of zstd,
 * or one of the constants here.
 */
public final class SiteDeclaration implements Serializable {
  public static final int SPARKS_CODEC = 0;
  /** The engine has yet to choose. Greet again. */
  public static final int CODEC_UNDECIDED = -1;

  private static final long serialVersionUID = 1L;

  public final String executorId;
  /** Null if it names none. */
  public final String site;

  public SiteDeclaration(String executorId, String site) {
    this.executorId = executorId;
    this.site = site;
  }

  /** The site that this process declares, or null. */
  public static String inEnvironment() {
    String given = System.getenv("SPARKGEO_SITE");
    return given == null || given.trim().isEmpty() ? null : given.trim();
  }
}
