package io.sparkgeo.internals.plan;

/** The user has cancelled a job that the plugin ran for a query. The query must end as if the job were its own. */
public final class Cancelled extends RuntimeException {
  private static final long serialVersionUID = 1L;

  Cancelled(Throwable sparks) {
    super(sparks);
  }

  /** Throws Spark's own exception, which is a checked one. */
  @SuppressWarnings("unchecked")
  public <T extends Throwable> RuntimeException rethrow() throws T {
    throw (T) getCause();
  }
}
