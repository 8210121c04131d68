package io.sparkgeo.driver.protocol;

import org.apache.spark.executor.TaskMetrics;

/** What Spark measured of one attempt at a task. */
public final class Metrics {
  public final double fetchWaitS;
  public final long shuffleReadBytes;
  public final long shuffleRemoteBytes;
  public final long shuffleWriteBytes;
  public final long resultBytes;
  public final long inputBytes;
  public final long inputRecords;

  public Metrics(TaskMetrics metrics) {
    fetchWaitS = metrics.shuffleReadMetrics().fetchWaitTime() / 1000.0;
    shuffleReadBytes = metrics.shuffleReadMetrics().totalBytesRead();
    shuffleRemoteBytes = metrics.shuffleReadMetrics().remoteBytesRead();
    shuffleWriteBytes = metrics.shuffleWriteMetrics().bytesWritten();
    resultBytes = metrics.resultSize();
    inputBytes = metrics.inputMetrics().bytesRead();
    inputRecords = metrics.inputMetrics().recordsRead();
  }
}
