package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.spark.MapOutputStatistics;
import org.apache.spark.SimpleFutureAction;
import org.apache.spark.sql.execution.ApplyColumnarRulesAndInsertTransitions;
import org.apache.spark.sql.execution.CollapseCodegenStages;
import org.apache.spark.sql.execution.PartialMapperPartitionSpec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.AQEShuffleReadExec;
import org.apache.spark.sql.execution.adaptive.BroadcastQueryStageExec;
import org.apache.spark.sql.execution.adaptive.ShuffleQueryStageExec;
import org.apache.spark.sql.execution.exchange.BroadcastExchangeExec;
import org.apache.spark.sql.execution.exchange.ShuffleExchangeExec;
import scala.Some;
import scala.concurrent.Awaitable;
import scala.concurrent.duration.Duration;

/**
 * Stages that a rewrite puts within one of adaptive execution's. The DAG scheduler runs them as parents of that one.
 * All their nodes are Spark's own.
 */
final class AddedStages {
  /** Far from the query's own numbers. A sample has the same as its stage, and so shares compiled code. */
  static final int IDS_FROM = 10_000;

  private AddedStages() {}

  /** Does what Spark's last rules do to a stage of its own. They do not look into a stage within it. */
  static SparkPlan compiled(Object plan) {
    SparkPlan inRows =
        Nodes.create(ApplyColumnarRulesAndInsertTransitions.class, Collections.emptyList()).apply((SparkPlan) plan);
    return new CollapseCodegenStages(new AtomicInteger(IDS_FROM)).apply(inRows);
  }

  /** Takes an input that has been compiled. */
  static ShuffleQueryStageExec shuffle(Object partitioning, Object input) {
    ShuffleExchangeExec exchange = Nodes.create(ShuffleExchangeExec.class, partitioning, input);
    ShuffleQueryStageExec stage = new ShuffleQueryStageExec(IDS_FROM, exchange, exchange.canonicalized());
    // Adaptive execution takes it for done, with no sizes to report.
    stage.resultOption().set(new Some<>(null));
    return stage;
  }

  /** Task i of each map reads that map's reducers from {@code cuts[i]} up to {@code cuts[i + 1]}. */
  static Object readByMap(ShuffleQueryStageExec stage, int[] cuts) throws ReflectiveOperationException {
    Numbers.checkCuts(cuts, stage.shuffle().numPartitions());
    List<Object> specs = new ArrayList<>();
    for (int map = 0; map < stage.shuffle().numMappers(); map++) {
      for (int slice = 0; slice + 1 < cuts.length; slice++) {
        specs.add(new PartialMapperPartitionSpec(map, cuts[slice], cuts[slice + 1]));
      }
    }
    Object read = Nodes.create(AQEShuffleReadExec.class, stage, specs);
    // Now, while a failure still costs only the rewrite.
    Reflect.computedField(read, AQEShuffleReadExec.class, "shuffleRDD");
    return read;
  }

  /**
   * Writes a shuffle in a job of its own, and returns its size.
   *
   * @throws LeftToSpark if the job fails or takes too long
   */
  static long bytesOfSample(ShuffleExchangeExec exchange, long waitMs) throws LeftToSpark, InterruptedException {
    SimpleFutureAction<MapOutputStatistics> job = exchange.sparkContext().submitMapStage(exchange.shuffleDependency());
    Awaitable<MapOutputStatistics> end = job;
    try {
      end.ready(Duration.create(waitMs, TimeUnit.MILLISECONDS), null);
    } catch (TimeoutException e) {
      throw new LeftToSpark("a sample of its keys did not end within " + waitMs + " ms");
    } finally {
      if (!job.isCompleted()) {
        job.cancel();
      }
    }
    if (job.value().get().isFailure()) {
      throw failure("a sample of its keys failed", job.value().get().failed().get());
    }
    return Arrays.stream(job.value().get().get().bytesByPartitionId()).sum();
  }

  /**
   * Builds a broadcast table now, so that the query can go on without it if that fails.
   *
   * @throws LeftToSpark if it fails or takes too long
   */
  static Object broadcast(BroadcastExchangeExec exchange, long waitMs) throws LeftToSpark, InterruptedException {
    Future<?> table = exchange.relationFuture();
    try {
      table.get(waitMs, TimeUnit.MILLISECONDS);
    } catch (TimeoutException e) {
      throw new LeftToSpark("its broadcast was not ready within " + waitMs + " ms");
    } catch (ExecutionException e) {
      throw failure("its broadcast could not be built", e.getCause());
    } finally {
      if (table.cancel(true)) {
        exchange.sparkContext().cancelJobsWithTag(exchange.jobTag());
      }
    }
    return new BroadcastQueryStageExec(IDS_FROM, exchange, exchange.canonicalized());
  }

  private static LeftToSpark failure(String reason, Throwable cause) {
    if (String.valueOf(cause.getMessage()).matches("(?s)(\\[\\w+] )?Job \\d+ cancelled.*")) {
      throw new Cancelled(cause);
    }
    return new LeftToSpark(reason);
  }
}
