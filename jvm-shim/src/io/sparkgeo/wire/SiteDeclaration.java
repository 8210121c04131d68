package io.sparkgeo.wire;

import java.io.Serializable;

/** An executor's greeting, with its word on which site it is in. */
public final class SiteDeclaration implements Serializable {
  private static final long serialVersionUID = 1L;

  public final String executorId;
  /** Null if it names none. */
  public final String site;

  public SiteDeclaration(String executorId, String site) {
    this.executorId = executorId;
    this.site = site;
  }
}
