package io.sparkgeo.driver.listen;

import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.protocol.Metrics;
import io.sparkgeo.driver.schedule.Coordinator;
import io.sparkgeo.driver.sites.Executors.Executor;
import io.sparkgeo.internals.sql.SqlExecutions;
import java.util.HashMap;
import java.util.Map;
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
public final class EventForwarder extends SparkListener {
  private final Coordinator coordinator;

  public EventForwarder(Coordinator coordinator) {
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
  }

  @Override
  public void onBlockManagerAdded(SparkListenerBlockManagerAdded event) {
    BlockManagerId server = event.blockManagerId();
    coordinator.executors.setPeer(server.executorId(), server.host() + ":" + server.port());
    if (server.isDriver()) {
      coordinator.executors.addDriver(server.host());
    }
  }

  @Override
  public void onExecutorRemoved(SparkListenerExecutorRemoved event) {
    coordinator.executors.remove(event.executorId());
  }

  @Override
  public void onTaskEnd(SparkListenerTaskEnd event) {
    // A finished task whose output was lost is reported once more, though nothing has run.
    if (event.reason() instanceof org.apache.spark.Resubmitted$) {
      return;
    }
    TaskInfo info = event.taskInfo();
    coordinator.post(
        new Event.TaskEnd(
            event.stageId() + "." + event.stageAttemptId(),
            info.index(),
            info.executorId(),
            event.reason() instanceof org.apache.spark.Success$,
            info.finished() ? info.duration() / 1000.0 : 0,
            event.taskMetrics() == null ? null : new Metrics(event.taskMetrics())));
  }

  @Override
  public void onOtherEvent(SparkListenerEvent event) {
    String kind = event.getClass().getSimpleName();
    if (kind.equals("SparkListenerSQLExecutionStart") || kind.equals("SparkListenerSQLExecutionEnd")) {
      String query = "sql " + SqlExecutions.idOf(event);
      Event told = kind.endsWith("Start") ? new Event.QueryStart(query) : new Event.QueryEnd(query);
      coordinator.post(told.at(SqlExecutions.timeMsOf(event)));
    }
  }

  @Override
  public void onStageCompleted(SparkListenerStageCompleted event) {
    StageInfo info = event.stageInfo();
    String stage = info.stageId() + "." + info.attemptNumber();
    coordinator.post(new Event.StageEnd(stage, info.failureReason().isEmpty()));
  }
}
