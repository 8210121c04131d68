package io.sparkgeo.driver;

import io.sparkgeo.internals.InputTable;
import io.sparkgeo.internals.LeftToSpark;
import io.sparkgeo.internals.Lineage;
import io.sparkgeo.internals.Operator;
import io.sparkgeo.internals.ParquetFooters;
import io.sparkgeo.internals.QueryGraph;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** Finds out what each new stage reads, off the scheduler's threads, and tells the engine. */
final class InputReader {
  /** More than one, so that a huge stage does not hold up small ones. */
  private static final int THREADS = 4;
  private static final int MAX_STAGES_AWAITING_FOOTERS = 32;

  /** Whether the engine wants even small inputs, because they could queue behind large ones. */
  volatile boolean congested;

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
      InputTable input = Lineage.inputOf(stage.manager, stage.facts, coordinator);
      if (stage.isSmall(input.totalBytes(), coordinator.terms()) && !(congested && input.totalBytes() > 0)) {
        // Its bytes still count.
        asker.post(describe("small_input", stage, input));
        String size = input.totalBytes() + " bytes";
        coordinator.leaveForGood(stage, "it has too little input to matter (" + size + ")", false);
      } else {
        List<Operator> graph = QueryGraph.of(stage.facts);
        Map<String, Object> event = describe("input", stage, input);
        event.put("graph", graph);
        asker.post(event);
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
    footers.fetch(stage.manager, input);
    asker.post(Json.message("samples", "stage", stage.manager.id(), "samples", footers.samplesOf(input)));
  }

  private Map<String, Object> describe(String type, LiveStage stage, InputTable input) {
    return Json.message(type, "stage", stage.manager.id(), "input", input, "samples", footers.samplesOf(input));
  }
}
