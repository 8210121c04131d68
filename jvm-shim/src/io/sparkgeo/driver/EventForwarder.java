package io.sparkgeo.driver;

import io.sparkgeo.driver.Executors.Executor;
import io.sparkgeo.internals.SqlExecutions;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.executor.TaskMetrics;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerBlockManagerAdded;
import org.apache.spark.scheduler.SparkListenerEvent;
import org.apache.spark.scheduler.SparkListenerExecutorAdded;
import org.apache.spark.scheduler.SparkListenerExecutorRemoved;
import org.apache.spark.scheduler.SparkListenerStageCompleted;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.scheduler.StageInfo;
import org.apache.spark.scheduler.TaskInfo;
import org.apache.spark.scheduler.cluster.ExecutorInfo;
import org.apache.spark.storage.BlockManagerId;

/** Passes Spark's listener events on to the engine's listener. */
final class EventForwarder extends SparkListener {
  private final Coordinator coordinator;

  EventForwarder(Coordinator coordinator) {
    this.coordinator = coordinator;
  }

  @Override
  public void onExecutorAdded(SparkListenerExecutorAdded event) {
    ExecutorInfo info = event.executorInfo();
    Map<String, Integer> resources = new HashMap<>();
    resources.put("cpus", info.totalCores());
    info.resourcesInfo().foreach(entry -> resources.put(entry._1(), entry._2().addresses().length));
    Executor executor =
        new Executor(event.executorId(), info.executorHost(), info.resourceProfileId(), resources);
    coordinator.executors.add(executor);
    coordinator.announceExecutor(executor.id);
  }

  @Override
  public void onBlockManagerAdded(SparkListenerBlockManagerAdded event) {
    BlockManagerId server = event.blockManagerId();
    coordinator.executors.setPeer(server.executorId(), server.host() + ":" + server.port());
    if (server.isDriver()) {
      coordinator.executors.driverHost = server.host();
      coordinator.announceDriver();
    }
  }

  @Override
  public void onExecutorRemoved(SparkListenerExecutorRemoved event) {
    coordinator.executors.remove(event.executorId());
    coordinator.post(Json.message("executor_removed", "id", event.executorId()));
  }

  @Override
  public void onTaskEnd(SparkListenerTaskEnd event) {
    // A finished task whose output was lost is reported once more, though nothing has run.
    if (event.reason() instanceof org.apache.spark.Resubmitted$) {
      return;
    }
    TaskInfo info = event.taskInfo();
    TaskMetrics metrics = event.taskMetrics();
    Map<String, Object> message =
        Json.message(
            "task_end",
            "stage", event.stageId() + "." + event.stageAttemptId(),
            "task", info.index(),
            "executor", info.executorId(),
            "succeeded", event.reason() instanceof org.apache.spark.Success$,
            "slot_s", info.finished() ? info.duration() / 1000.0 : 0);
    if (metrics != null) {
      message.put("fetch_wait_s", metrics.shuffleReadMetrics().fetchWaitTime() / 1000.0);
      message.put("shuffle_read_bytes", metrics.shuffleReadMetrics().totalBytesRead());
      message.put("shuffle_remote_bytes", metrics.shuffleReadMetrics().remoteBytesRead());
      message.put("shuffle_write_bytes", metrics.shuffleWriteMetrics().bytesWritten());
      message.put("result_bytes", metrics.resultSize());
      message.put("input_bytes", metrics.inputMetrics().bytesRead());
      message.put("input_records", metrics.inputMetrics().recordsRead());
    }
    coordinator.post(message);
  }

  @Override
  public void onOtherEvent(SparkListenerEvent event) {
    String kind = event.getClass().getSimpleName();
    if (kind.equals("SparkListenerSQLExecutionStart") || kind.equals("SparkListenerSQLExecutionEnd")) {
      coordinator.post(
          Json.message(
              kind.endsWith("Start") ? "query_start" : "query_end",
              "query", "sql " + SqlExecutions.idOf(event),
              "time", SqlExecutions.timeMsOf(event) / 1000.0));
    }
  }

  @Override
  public void onStageCompleted(SparkListenerStageCompleted event) {
    StageInfo info = event.stageInfo();
    coordinator.post(
        Json.message(
            "stage_end",
            "stage", info.stageId() + "." + info.attemptNumber(),
            "succeeded", info.failureReason().isEmpty()));
  }
}
