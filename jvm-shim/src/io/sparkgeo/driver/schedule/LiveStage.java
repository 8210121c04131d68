package io.sparkgeo.driver.schedule;

import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.internals.scheduler.PlacedStage;
import io.sparkgeo.internals.scheduler.StageFacts;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A running stage, and what the shim remembers of it. Guarded by the task scheduler's lock. */
final class LiveStage {
  final PlacedStage manager;
  final StageFacts facts;
  final long submittedMs = Coordinator.nowMs();
  /** Tasks that the watchdog has freed. No later plan binds them again. */
  final BitSet freed = new BitSet();
  /** When each site was first seen to have tasks of this stage waiting for it. */
  final Map<Integer, Long> waitingSinceMs = new HashMap<>();
  /** When each site was first seen to have no executor that can run them. */
  final Map<Integer, Long> unusableSinceMs = new HashMap<>();
  /** The executors that the engine was last told this stage cannot use. */
  Set<String> unusableExecutors = new HashSet<>();
  /** How long its plan lets tasks wait for a site whose executors are being replaced. */
  long replacementWaitMs;
  /** When its waiting tasks last had an allowed executor to wait for. */
  long lastRunnableMs = submittedMs;
  /** Why the stage was last left to Spark, so that a reason is logged once; or null. */
  String leftReason;

  LiveStage(PlacedStage manager, StageFacts facts) {
    this.manager = manager;
    this.facts = facts;
  }

  Event describe() {
    List<Integer> started = new ArrayList<>();
    for (int task = 0; task < manager.numTasks(); task++) {
      if (!manager.isWaiting(task)) {
        started.add(task);
      }
    }
    return new Event.StageStart(manager.id(), facts, started);
  }
}
