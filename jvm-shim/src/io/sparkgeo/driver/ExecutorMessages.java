package io.sparkgeo.driver;

import io.sparkgeo.executor.BroadcastReport;
import io.sparkgeo.executor.FetchReport;
import io.sparkgeo.executor.HotBlocks;
import io.sparkgeo.executor.SiteDeclaration;
import io.sparkgeo.internals.WideShuffles;
import org.apache.spark.SparkContext;

/** Takes what the executors' plugins send to the driver. */
final class ExecutorMessages {
  private final SparkContext context;
  private final Coordinator coordinator;
  private final LinkTraffic traffic;

  ExecutorMessages(SparkContext context, Coordinator coordinator, LinkTraffic traffic) {
    this.context = context;
    this.coordinator = coordinator;
    this.traffic = traffic;
  }

  /** Returns the answer, or null for a message that expects none. */
  Object receive(Object message) {
    if (message instanceof SiteDeclaration) {
      SiteDeclaration declaration = (SiteDeclaration) message;
      coordinator.executors.declare(declaration.executorId, declaration.site);
      coordinator.announceExecutor(declaration.executorId);
      return Boolean.TRUE;
    }
    if (message instanceof HotBlocks) {
      WideShuffles.remember(context, (HotBlocks) message);
    } else if (message instanceof FetchReport) {
      traffic.add((FetchReport) message);
    } else if (message instanceof BroadcastReport) {
      BroadcastReport report = (BroadcastReport) message;
      coordinator.post(
          Json.message(
              "broadcasts",
              "stage", report.stage,
              "executor", report.executorId,
              "bytes_by_sender", report.bytesBySender));
    }
    return null;
  }
}
