package io.sparkgeo.internals.storage;

import com.codahale.metrics.MetricSet;
import io.sparkgeo.internals.Reflect;
import java.io.IOException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.AbstractMap.SimpleImmutableEntry;
import java.util.Map;
import org.apache.spark.network.BlockDataManager;
import org.apache.spark.network.BlockTransferService;
import org.apache.spark.network.buffer.ManagedBuffer;
import org.apache.spark.network.shuffle.BlockFetchingListener;
import org.apache.spark.network.shuffle.DownloadFileManager;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.storage.StorageLevel;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;
import scala.concurrent.Future;
import scala.reflect.ClassTag;
import scala.runtime.BoxedUnit;

/**
 * Spark's transfer service, but a piece of a broadcast is first tried at the holder that the driver chose.
 * Spark keeps its whole list of holders, since it fails the task after as many failures as the list is long.
 */
final class ChosenHolderFirst extends BlockTransferService {
  private static final Logger LOG = LoggerFactory.getLogger(ChosenHolderFirst.class);

  private final BlockTransferService sparks;
  /** Spark looks a piece up and fetches it on one thread. */
  private final ThreadLocal<Map.Entry<String, BlockManagerId>> choice = new ThreadLocal<>();

  ChosenHolderFirst(BlockTransferService sparks) throws NoSuchMethodException {
    this.sparks = sparks;
    for (Method method : getClass().getMethods()) {
      if (Modifier.isAbstract(method.getModifiers())) {
        throw new NoSuchMethodException(method.toString());
      }
    }
  }

  void choose(String piece, BlockManagerId holder) {
    choice.set(new SimpleImmutableEntry<>(piece, holder));
  }

  @Override
  public ManagedBuffer fetchBlockSync(
      String host, int port, String executorId, String block, DownloadFileManager files) {
    Map.Entry<String, BlockManagerId> chosen = choice.get();
    choice.remove();
    if (chosen != null && chosen.getKey().equals(block) && !chosen.getValue().executorId().equals(executorId)) {
      BlockManagerId holder = chosen.getValue();
      try {
        return sparks.fetchBlockSync(holder.host(), holder.port(), holder.executorId(), block, files);
      } catch (Exception e) {
        // Scala throws checked exceptions that it does not declare.
        if (e instanceof InterruptedException) {
          throw e;
        }
        LOG.info("sparkgeo: {} could not be had from {} ({}). Spark's holders are next.", block, holder, e.toString());
      }
    }
    return sparks.fetchBlockSync(host, port, executorId, block, files);
  }

  @Override
  public void fetchBlocks(
      String host, int port, String executorId, String[] blocks, BlockFetchingListener listener,
      DownloadFileManager files) {
    sparks.fetchBlocks(host, port, executorId, blocks, listener, files);
  }

  /** As Spark 3.5 has it. */
  @SuppressWarnings("unchecked")
  public Future<BoxedUnit> uploadBlock(
      String host, int port, String executorId, BlockId block, ManagedBuffer data, StorageLevel level,
      ClassTag<?> type) {
    return (Future<BoxedUnit>) Reflect.call(sparks, "uploadBlock", host, port, executorId, block, data, level, type);
  }

  /** As Spark 4.3 has it. */
  @SuppressWarnings("unchecked")
  public Future<BoxedUnit> uploadBlock(
      String host, int port, String executorId, BlockId block, ManagedBuffer data, StorageLevel level, ClassTag<?> type,
      Option<Object> checksum, boolean verify) {
    return (Future<BoxedUnit>)
        Reflect.call(sparks, "uploadBlock", host, port, executorId, block, data, level, type, checksum, verify);
  }

  @Override
  public void init(BlockDataManager blocks) {
    sparks.init(blocks);
  }

  @Override
  public int port() {
    return sparks.port();
  }

  @Override
  public String hostName() {
    return sparks.hostName();
  }

  @Override
  public MetricSet shuffleMetrics() {
    return sparks.shuffleMetrics();
  }

  @Override
  public void close() throws IOException {
    sparks.close();
  }
}
