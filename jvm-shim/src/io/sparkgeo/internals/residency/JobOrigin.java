package io.sparkgeo.internals.residency;

import io.sparkgeo.internals.Redaction;
import io.sparkgeo.internals.sql.SqlExecutions;
import io.sparkgeo.internals.sql.SqlSession;
import java.io.IOException;
import java.util.Properties;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Adds to a job's properties what the thread that submits it knows, and the scheduler's threads do not. */
final class JobOrigin {
  static final String PREFIX = "sparkgeo.job.";
  /** The id of the {@link SqlSession} that Spark is working for. */
  static final String SESSION = PREFIX + "session";
  /** For the engine: the description, if it had secrets. They cannot be found once it has been cut short. */
  private static final String DESCRIPTION = PREFIX + "description";

  private static final Logger LOG = LoggerFactory.getLogger(JobOrigin.class);

  private final Redaction redaction;

  JobOrigin(Redaction redaction) {
    this.redaction = redaction;
  }

  /** Never throws. A job without an origin gets the strictest rule that could be its own. */
  Properties addedTo(Properties job) {
    try {
      ConnectPolicy.fromTags(job).forEach(job::put);
      String description = job.getProperty("spark.job.description", "");
      String redacted = redaction.within(job).text(description);
      if (!redacted.equals(description)) {
        job.put(DESCRIPTION, redacted);
      }
      if (!SqlExecutions.isRunning(job.getProperty(SqlExecutions.ID_PROPERTY))) {
        addSession(job);
      }
    } catch (IOException | ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.debug("sparkgeo: a job's origin is not known", e);
    }
    return job;
  }

  /** A thread's active session is often just the first one made. It counts only inside {@code withActive}. */
  private static void addSession(Properties job) throws ReflectiveOperationException {
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      if (frame.getMethodName().equals("withActive") && frame.getClassName().endsWith(".SparkSession")) {
        SqlSession session = SqlSession.active();
        if (session != null) {
          job.put(SESSION, session.id);
        }
        return;
      }
    }
  }
}
