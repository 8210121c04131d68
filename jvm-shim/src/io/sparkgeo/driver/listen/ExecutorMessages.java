package io.sparkgeo.driver.listen;

import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.rewrite.Rewriter;
import io.sparkgeo.driver.schedule.Coordinator;
import io.sparkgeo.internals.storage.WideShuffles;
import io.sparkgeo.wire.BroadcastReport;
import io.sparkgeo.wire.CodecSample;
import io.sparkgeo.wire.FetchReport;
import io.sparkgeo.wire.HotBlocks;
import io.sparkgeo.wire.PieceRequest;
import io.sparkgeo.wire.RoundTrip;
import io.sparkgeo.wire.SiteDeclaration;
import org.apache.spark.SparkContext;

/** Takes what the executors' plugins send to the driver. */
public final class ExecutorMessages {
  private final SparkContext context;
  private final Coordinator coordinator;
  private final Rewriter rewriter;
  private final LinkTraffic traffic;

  public ExecutorMessages(SparkContext context, Coordinator coordinator, Rewriter rewriter, LinkTraffic traffic) {
    this.context = context;
    this.coordinator = coordinator;
    this.rewriter = rewriter;
    this.traffic = traffic;
  }

  /** Returns the answer, or null for a message that expects none. */
  public Object receive(Object message) {
    if (message instanceof SiteDeclaration) {
      SiteDeclaration declaration = (SiteDeclaration) message;
      int codecLevel = rewriter.codecLevel();
      if (codecLevel != SiteDeclaration.CODEC_UNDECIDED) {
        coordinator.executors.declare(declaration.executorId, declaration.site);
      }
      return codecLevel;
    }
    if (message instanceof PieceRequest) {
      return rewriter.answer((PieceRequest) message);
    }
    if (message instanceof RoundTrip) {
      coordinator.executors.roundTrips.add((RoundTrip) message);
      return true;
    }
    if (message instanceof HotBlocks) {
      WideShuffles.remember(context, (HotBlocks) message);
    } else if (message instanceof FetchReport) {
      traffic.add((FetchReport) message);
    } else if (message instanceof BroadcastReport) {
      BroadcastReport report = (BroadcastReport) message;
      coordinator.post(new Event.Broadcasts(report.stage, report.executorId, report.bytesBySender));
    } else if (message instanceof CodecSample) {
      CodecSample sample = (CodecSample) message;
      coordinator.post(new Event.Compressed(sample.stage, sample.chosenBytes, sample.sparksBytes));
    }
    return null;
  }
}
