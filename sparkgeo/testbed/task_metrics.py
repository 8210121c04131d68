"""What Spark itself recorded about an application and its finished jobs, for `Application.call`."""

from typing import Any

from pyspark.sql import SparkSession

AT_DATA = ("PROCESS_LOCAL", "NODE_LOCAL")


def drain_listeners(spark: SparkSession) -> None:
    """Wait until Spark has recorded all that has happened."""
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()


def setting(spark: SparkSession, name: str) -> str | None:
    return spark.sparkContext.getConf().get(name)


def stages(spark: SparkSession, job_group: str) -> list[dict[str, Any]]:
    """Return the stages that ran for a job group, in order."""
    drain_listeners(spark)
    store, tracker = spark.sparkContext._jsc.sc().statusStore(), spark.sparkContext.statusTracker()
    jobs = [tracker.getJobInfo(job) for job in tracker.getJobIdsForGroup(job_group)]
    found = []
    for stage_id in sorted({stage_id for job in jobs if job for stage_id in job.stageIds}):
        stage = store.lastStageAttempt(stage_id)
        if stage.status().toString() != "COMPLETE":
            continue
        localities = store.localitySummary(stage_id, stage.attemptId())
        start, end = stage.submissionTime().get().getTime(), stage.completionTime().get().getTime()
        found.append(
            {
                "stage": stage_id,
                "seconds": (end - start) / 1000,
                "first_task_seconds": (stage.firstTaskLaunchedTime().get().getTime() - start) / 1000,
                "tasks": stage.numCompleteTasks(),
                "local_tasks": sum(
                    localities.apply(level) for level in AT_DATA if localities.contains(level)
                ),
                "input_bytes": stage.inputBytes(),
                "remote_shuffle_bytes": stage.shuffleRemoteBytesRead(),
            }
        )
    return found
