package io.sparkgeo.driver.report;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import io.sparkgeo.driver.support.Json;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.Daemons;
import io.sparkgeo.internals.EventLogs;
import io.sparkgeo.internals.scheduler.RunningStage;
import java.io.IOException;
import java.net.URI;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Writes the decision log, a JSON record a line, on a thread of its own. The shim does the writing
 * because it can reach Hadoop file systems, and can record fallbacks while the engine is down.
 */
public final class DecisionLog {
  private static final Logger LOG = LoggerFactory.getLogger(DecisionLog.class);
  private static final int FORMAT_VERSION = 1;
  private static final int MAX_QUEUED_RECORDS = 10_000;
  private static final long CLOSE_WAIT_MS = 5000;
  private static final String END = "";

  private final BlockingQueue<String> records = new LinkedBlockingQueue<>(MAX_QUEUED_RECORDS);
  private final Counters counters;
  private final RecordRedactor redactor;
  private volatile boolean discarding;
  private volatile boolean warnedOfLoss;
  private Thread writer;
  /** Null until the log is opened, and if nothing shows it. */
  private RecentRecords shown;

  public DecisionLog(Counters counters, RecordRedactor redactor) {
    this.counters = counters;
    this.redactor = redactor;
  }

  /** Takes a line of JSON. Never waits for the file. */
  public void append(String given) {
    JsonNode record = Json.read(given);
    counters.count(record);
    String line = redactor.redact(record) ? Json.write(record) : given;
    synchronized (this) {
      if (shown != null) {
        shown.add(line);
      }
      enqueue(line);
    }
  }

  private void enqueue(String line) {
    if (!discarding && !records.offer(line) && !warnedOfLoss) {
      warnedOfLoss = true;
      LOG.warn("sparkgeo: the decision log is being written too slowly, and is losing records.");
    }
  }

  public void appendAbout(RunningStage stage, String type, String reason) {
    Object record = Json.record(type, "stage", stage.number(), "attempt", stage.attempt(), "reason", reason);
    append(Json.write(record));
  }

  /** For a join that keeps Spark's plan, whatever the engine has recorded of it. */
  public void appendKeptJoin(String query, int join, String reason) {
    append(
        Json.write(
            Json.record(
                "rewrite", "query", query, "rewrite", "joins", "action", "leave", "reason", reason, "join", join)));
  }

  /** The query is null for what holds for the whole application. */
  public void appendRewrite(String query, String rewrite, String action, String reason) {
    append(Json.write(Json.record("rewrite", "query", query, "rewrite", rewrite, "action", action, "reason", reason)));
  }

  /**
   * Records that were appended earlier follow the header.
   *
   * @param recent gets every record too; or null
   */
  public synchronized void open(
      SparkContext context, String applicationId, Settings settings, RecentRecords recent) {
    String header =
        Json.write(
            Json.record(
                "application",
                "version", FORMAT_VERSION,
                "id", applicationId,
                "name", redactor.text(context.appName()),
                "spark", context.version(),
                "sparkgeo", Settings.version(),
                "task_cpus", Double.parseDouble(context.getConf().get("spark.task.cpus", "1")),
                "settings", redactor.settings(settings.given)));
    shown = recent;
    if (shown != null) {
      shown.add(header);
      records.forEach(shown::add);
    }
    String folder = folderOf(context, settings);
    if (folder == null) {
      discard();
      return;
    }
    String attempt =
        context.applicationAttemptId().isDefined() ? "_" + context.applicationAttemptId().get() : "";
    String name = (applicationId + attempt).replaceAll("[^\\w.-]", "_") + ".jsonl";
    Configuration hadoop = context.hadoopConfiguration();
    boolean isOurs = settings.text("log.dir") == null;
    writer = Daemons.start("decision-log", () -> write(folder, isOurs, name, header, hadoop));
  }

  private static String folderOf(SparkContext context, Settings settings) {
    URI eventLogs = EventLogs.folderOf(context);
    if (settings.text("log.dir") != null || eventLogs == null) {
      return settings.text("log.dir");
    }
    return new Path(new Path(eventLogs), "sparkgeo").toString();
  }

  public void close() throws InterruptedException {
    enqueue(END);
    if (writer != null) {
      writer.join(CLOSE_WAIT_MS);
      writer.interrupt();
    }
  }

  private void write(String folder, boolean isOurs, String name, String header, Configuration hadoop) {
    try (FSDataOutputStream out = SharedFiles.create(new Path(folder, name), isOurs, hadoop)) {
      for (String line = header; !line.equals(END); line = records.take()) {
        out.write((line + "\n").getBytes(UTF_8));
        // An object store has nothing to flush to, and warns of any attempt.
        if (records.isEmpty() && out.hasCapability("hflush")) {
          out.hflush();
        } else if (records.isEmpty()) {
          out.flush();
        }
      }
    } catch (IOException | RuntimeException | InterruptedException e) {
      LOG.warn(
          "sparkgeo: cannot write the decision log in {} ({}). Set {}log.dir to a writable folder.",
          folder, e.toString(), Settings.PREFIX);
    } finally {
      discard();
    }
  }

  private void discard() {
    discarding = true;
    records.clear();
  }
}
