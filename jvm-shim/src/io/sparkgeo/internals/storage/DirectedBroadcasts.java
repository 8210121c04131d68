package io.sparkgeo.internals.storage;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.wire.Orders;
import io.sparkgeo.wire.PieceRequest;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.api.plugin.PluginContext;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.BlockManager;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.storage.BlockManagerMaster;
import org.apache.spark.storage.BlockManagerMessages.BlockLocationsAndStatus;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;

/**
 * On an executor: asks the driver's plugin, in place of Spark's master, where each piece of a broadcast is. That
 * is still one request for a piece, unless the executor is told to wait.
 */
public final class DirectedBroadcasts extends BlockManagerMaster {
  private static final Logger LOG = LoggerFactory.getLogger(DirectedBroadcasts.class);
  /** An executor that waits asks again after this share of its wait so far, within these limits. */
  private static final double PAUSE_SHARE = 0.25;
  private static final long SHORTEST_PAUSE_MS = 4;
  private static final long LONGEST_PAUSE_MS = 100;

  private final PluginContext driver;
  private final ChosenHolderFirst transfers;

  private DirectedBroadcasts(BlockManagerMaster sparks, PluginContext driver, ChosenHolderFirst transfers) {
    super(sparks.driverEndpoint(), sparks.driverHeartbeatEndPoint(), SparkEnv.get().conf(), false);
    this.driver = driver;
    this.transfers = transfers;
  }

  /** Must be called before the executor's first task. */
  public static void install(PluginContext driver) throws ReflectiveOperationException {
    BlockManager blocks = SparkEnv.get().blockManager();
    // Shuffles keep Spark's own service, which this then remembers.
    blocks.blockStoreClient();
    ChosenHolderFirst transfers = new ChosenHolderFirst(blocks.blockTransferService());
    Object master = new DirectedBroadcasts(blocks.master(), driver, transfers);
    Reflect.field(BlockManager.class, "blockTransferService").set(blocks, transfers);
    Reflect.field(BlockManager.class, "master").set(blocks, master);
  }

  @Override
  @SuppressWarnings("unchecked")
  public Option<BlockLocationsAndStatus> getLocationsAndStatus(BlockId block, String host) {
    TaskContext task = TaskContext.get();
    String rule = task == null || !block.isBroadcast() ? null : task.getLocalProperty(Orders.BROADCAST_RULE);
    if (rule == null) {
      return super.getLocationsAndStatus(block, host);
    }
    Object[] answer = ask(new PieceRequest(driver.executorID(), host, block.name(), Integer.parseInt(rule)), task);
    if (answer == null) {
      return super.getLocationsAndStatus(block, host);
    }
    Option<BlockLocationsAndStatus> found = (Option<BlockLocationsAndStatus>) answer[0];
    for (BlockManagerId holder : PieceHolders.in(found)) {
      if (holder.executorId().equals(answer[1])) {
        transfers.choose(block.name(), holder);
      }
    }
    return found;
  }

  /** Returns null if there is no answer. The driver bounds the wait. */
  private Object[] ask(PieceRequest request, TaskContext task) {
    long startNs = System.nanoTime();
    try {
      Object[] answer = (Object[]) driver.ask(request);
      while (answer != null && answer.length == 0) {
        long shareMs = (long) (PAUSE_SHARE * TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - startNs));
        Thread.sleep(Math.max(SHORTEST_PAUSE_MS, Math.min(shareMs, LONGEST_PAUSE_MS)));
        answer = task.isInterrupted() ? null : (Object[]) driver.ask(request);
      }
      return answer;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } catch (Exception e) {
      LOG.debug("sparkgeo: {} is fetched as Spark would", request.piece, e);
    }
    return null;
  }
}
