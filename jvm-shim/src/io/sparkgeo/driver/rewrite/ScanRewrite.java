package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.internals.plan.FileScan;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;

/** Deals a scan's files to its tasks so that each task reads from one site. */
final class ScanRewrite implements Rewrite {
  /** The engine could not answer in time for more. */
  private static final int MAX_FILES = 100_000;

  private final Advisor advisor;
  private final Places places;

  ScanRewrite(Advisor advisor, Places places) {
    this.advisor = advisor;
    this.places = places;
  }

  @Override
  public String name() {
    return "scans";
  }

  @Override
  public boolean needsPlan() {
    return true;
  }

  @Override
  public Object rewrite(Object stage, Query query) throws ReflectiveOperationException {
    for (FileScan scan : FileScan.allIn(stage)) {
      try {
        query.refuseIfPartitionsShow();
        if (query.safety.showsOrderOf(stage)) {
          throw new LeftToSpark("the order of the scan's rows shows in the result");
        }
        scan.whenListed(() -> deal(scan, query));
      } catch (LeftToSpark e) {
        query.leaveAfter(this, e);
      }
    }
    return stage;
  }

  private void deal(FileScan scan, Query query) {
    try {
      FileScan.Files files = scan.files();
      if (files == null) {
        return;
      }
      advisor.refuseIfPointless(this, query, Math.round(files.totalBytes() * scan.readShare()));
      if (files.count() <= files.countByTask.size()) {
        throw new LeftToSpark("each of the scan's tasks reads one file");
      }
      if (files.count() > MAX_FILES) {
        throw new LeftToSpark("the scan has more than " + MAX_FILES + " files");
      }
      Event.Offer offer =
          new Event.ScanOffer(files.inventory(places), files.countByTask, scan.openCostBytes(), scan.readShare());
      Command.DealFiles advice = (Command.DealFiles) advisor.ask(offer, query);
      if (advice != null) {
        query.hasOtherPartitions.set(true);
        files.deal(advice.filesByTask);
      }
    } catch (Exception | LinkageError e) {
      query.leaveAfter(this, e);
    }
  }
}
