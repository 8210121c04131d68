package io.sparkgeo.driver;

import io.sparkgeo.internals.PlacedTaskSet;
import io.sparkgeo.internals.StageFacts;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A running stage, and what the shim remembers of it. Guarded by the task scheduler's lock. */
final class LiveStage {
  final PlacedTaskSet manager;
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

  LiveStage(PlacedTaskSet manager) {
    this.manager = manager;
    facts = new StageFacts(manager);
  }

  /** Whether this much input is too little to ask the engine about. */
  boolean isSmall(long inputBytes, Terms terms) {
    String objective = facts.properties.getOrDefault(Settings.PREFIX + "objective", terms.objective);
    objective = facts.properties.getOrDefault("sparkgeo.policy.objective", objective);
    if (!objective.trim().equalsIgnoreCase("cost")) {
      return inputBytes < terms.minInputBytes;
    }
    // Bytes that take no time still have a price, and a small input can make a large shuffle.
    return facts.shuffle == null && inputBytes < terms.minInputBytes / 100;
  }

  Map<String, Object> describe() {
    List<Integer> started = new ArrayList<>();
    for (int task = 0; task < manager.numTasks(); task++) {
      if (!manager.isWaiting(task)) {
        started.add(task);
      }
    }
    return Json.message("stage", "stage", manager.id(), "facts", facts, "started", started);
  }
}
