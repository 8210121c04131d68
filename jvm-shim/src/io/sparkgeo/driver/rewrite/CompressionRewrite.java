package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.driver.report.DecisionLog;
import io.sparkgeo.driver.sites.Executors;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.internals.storage.ChosenCodec;
import io.sparkgeo.wire.Orders;
import io.sparkgeo.wire.SiteDeclaration;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkContext;

/**
 * Applies the codec that the first engine chooses. It holds for the whole application, since the driver and
 * every executor must agree. An executor learns it when it greets the driver, before its first task.
 */
final class CompressionRewrite implements Rewrite {
  private final Advisor advisor;
  private final Executors executors;
  private final DecisionLog decisions;
  private final long deadlineNs;
  private volatile int level = SiteDeclaration.CODEC_UNDECIDED;

  CompressionRewrite(
      SparkContext context, Settings settings, Advisor advisor, Executors executors, DecisionLog decisions) {
    this.advisor = advisor;
    this.executors = executors;
    this.decisions = decisions;
    deadlineNs = System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(settings.milliseconds("startTimeout"));
    try {
      ChosenCodec.refuseIfBound(context);
    } catch (LeftToSpark e) {
      keepSparks("leave", e.getMessage());
    }
  }

  @Override
  public String name() {
    return "compression";
  }

  @Override
  public boolean isForApplication() {
    return true;
  }

  @Override
  public void takeCommands(CommandTable commands) {
    commands.on(Command.Codec.class, this::use);
  }

  @Override
  public void instruct(StageFacts stage, Query query) {
    if (level <= 0 || stage.shuffle == null || !advisor.enforces() || !executors.spanSites(Places.NO_SITE)) {
      return;
    }
    try {
      if (stage.steersAdaptiveExecution) {
        if (query == null) {
          return;
        }
        query.refuseIfPartitionsShow();
        query.hasOtherPartitions.set(true);
      }
      stage.tellTasks(Orders.CHOSEN_CODEC, "zstd");
    } catch (LeftToSpark e) {
      query.leave(this, "its shuffles keep Spark's codec: " + e.getMessage());
    }
  }

  /** The answer to an executor's greeting. */
  int level() {
    if (System.nanoTime() - deadlineNs > 0) {
      waitNoLonger();
    }
    return level;
  }

  void waitNoLonger() {
    keepSparks("leave", "there was no engine when the application started");
  }

  private synchronized void use(Command.Codec codec) {
    if (codec.zstdLevel <= 0 || !codec.enforce) {
      keepSparks(codec.zstdLevel <= 0 ? "leave" : "observe", codec.reason);
    } else if (level == SiteDeclaration.CODEC_UNDECIDED) {
      try {
        ChosenCodec.install(codec.zstdLevel);
        level = codec.zstdLevel;
        decisions.appendRewrite(null, name(), "enforce", codec.reason);
      } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
        keepSparks("leave", "the shim failed (" + e + ")");
      }
    }
  }

  private synchronized void keepSparks(String action, String reason) {
    if (level == SiteDeclaration.CODEC_UNDECIDED) {
      level = SiteDeclaration.SPARKS_CODEC;
      decisions.appendRewrite(null, name(), action, reason);
    }
  }
}
