package io.sparkgeo.driver.schedule;

import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.internals.Daemons;
import io.sparkgeo.internals.graph.Operator;
import io.sparkgeo.internals.graph.QueryGraph;
import io.sparkgeo.internals.graph.WaitingTables;
import io.sparkgeo.internals.input.InputTable;
import io.sparkgeo.internals.input.Lineage;
import io.sparkgeo.internals.input.ParquetFooters;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** Finds out what each new stage reads, off the scheduler's threads, and tells the engine. */
final class InputReader {
  /** More than one, so that a huge stage does not hold up small ones. */
  private static final int THREADS = 4;
  private static final int MAX_STAGES_AWAITING_FOOTERS = 32;

  /** An engine sends this before it is ready. */
  volatile Command.LeastInput leastInput;

  private final Coordinator coordinator;
  private final ParquetFooters footers = new ParquetFooters();
  private final ExecutorService readers =
      java.util.concurrent.Executors.newFixedThreadPool(THREADS, Daemons.named("input"));
  /** Its own thread, since a file system can hang. No stage waits for it. */
  private final ExecutorService footerReader =
      new ThreadPoolExecutor(
          1, 1, 0, TimeUnit.SECONDS,
          new ArrayBlockingQueue<>(MAX_STAGES_AWAITING_FOOTERS),
          Daemons.named("footers"),
          new ThreadPoolExecutor.DiscardOldestPolicy());

  InputReader(Coordinator coordinator) {
    this.coordinator = coordinator;
  }

  void start(LiveStage stage, Bridge asker) {
    readers.execute(() -> read(stage, asker));
  }

  void stop() {
    readers.shutdownNow();
    footerReader.shutdownNow();
  }

  private void read(LiveStage stage, Bridge asker) {
    try {
      InputTable input = Lineage.inputOf(stage.facts, coordinator.executors);
      long missingBytes = leastInput.bytesFor(stage.facts) - input.totalBytes();
      if (missingBytes > 0 && missingBytes > WaitingTables.bytesFor(stage.facts)) {
        // Its bytes still count.
        asker.post(new Event.SmallInput(stage.manager.id(), input, footers.samplesOf(input)));
        String size = input.totalBytes() + " bytes";
        coordinator.leaveForGood(stage, "it has too little input to matter (" + size + ")", false);
      } else {
        List<Operator> graph = QueryGraph.of(stage.facts);
        asker.post(new Event.Input(stage.manager.id(), input, footers.samplesOf(input), graph));
        // A footer holds some of the file's values, which a residency rule may keep from the driver's site.
        if (stage.facts.allowedSites == null && !input.getScans().isEmpty()) {
          footerReader.execute(() -> readFooters(stage, input, asker));
        }
      }
    } catch (LeftToSpark e) {
      coordinator.leaveForGood(stage, e.getMessage(), false);
    } catch (RuntimeException | LinkageError e) {
      coordinator.leaveForGood(stage, "its input could not be read (" + e + ")", true);
    }
  }

  private void readFooters(LiveStage stage, InputTable input, Bridge asker) {
    footers.fetch(stage.facts, input);
    asker.post(new Event.Samples(stage.manager.id(), footers.samplesOf(input)));
  }
}
