package io.sparkgeo.driver.listen;

import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.schedule.Coordinator;
import io.sparkgeo.internals.storage.WideShuffles;
import io.sparkgeo.wire.BroadcastReport;
import io.sparkgeo.wire.FetchReport;
import io.sparkgeo.wire.HotBlocks;
import io.sparkgeo.wire.SiteDeclaration;
import org.apache.spark.SparkContext;

/** Takes what the executors' plugins send to the driver. */
public final class ExecutorMessages {
  private final SparkContext context;
  private final Coordinator coordinator;
  private final LinkTraffic traffic;

  public ExecutorMessages(SparkContext context, Coordinator coordinator, LinkTraffic traffic) {
    this.context = context;
    this.coordinator = coordinator;
    this.traffic = traffic;
  }

  /** Returns the answer, or null for a message that expects none. */
  public Object receive(Object message) {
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
      coordinator.post(new Event.Broadcasts(report.stage, report.executorId, report.bytesBySender));
    }
    return null;
  }
}
