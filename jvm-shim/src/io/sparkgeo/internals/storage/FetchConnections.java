package io.sparkgeo.internals.storage;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelPipeline;
import io.sparkgeo.internals.Reflect;
import java.lang.reflect.Field;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.spark.SparkEnv;
import org.apache.spark.network.client.TransportClient;
import org.apache.spark.network.client.TransportClientFactory;
import org.apache.spark.network.shuffle.BlockStoreClient;

/**
 * An executor's connections for fetching shuffles. Task metrics cannot say which peer was slow, nor
 * tell a slow link from a slow reader; these can, since Netty reads whatever arrives at once.
 */
public final class FetchConnections {
  /** Counts bytes, and passes everything on as it is. */
  private static final class Counter extends ChannelInboundHandlerAdapter {
    final AtomicLong bytes = new AtomicLong();
    /** How many samples in a row have ended with an answer owed and some bytes received. */
    int busySamples;

    long lastSampleBytes;

    @Override
    public void channelRead(ChannelHandlerContext context, Object message) {
      if (message instanceof ByteBuf) {
        bytes.addAndGet(((ByteBuf) message).readableBytes());
      }
      context.fireChannelRead(message);
    }
  }

  private final Field factory = Reflect.field(BlockStoreClient.class, "clientFactory");
  private final Field pools = Reflect.field(TransportClientFactory.class, "connectionPool");
  private Field clients;

  public FetchConnections() throws NoSuchFieldException {}

  /**
   * Returns the bytes received between the last two calls, by {@code host:port}, from the peers that
   * were sending and owed an answer before, during and after that time. The edges of a transfer are
   * left out: there a request may be on its way, over a slow link in the other direction.
   */
  public Map<String, Long> takeAwaitedBytes() throws ReflectiveOperationException {
    Map<String, Long> received = new HashMap<>();
    Object connections = factory.get(SparkEnv.get().blockManager().blockStoreClient());
    if (connections == null) {
      return received;
    }
    for (Map.Entry<?, ?> pool : ((Map<?, ?>) pools.get(connections)).entrySet()) {
      if (clients == null) {
        clients = Reflect.field(pool.getValue().getClass(), "clients");
      }
      for (TransportClient client : (TransportClient[]) clients.get(pool.getValue())) {
        if (client == null || !client.isActive()) {
          continue;
        }
        Counter counter = counterOf(client.getChannel().pipeline());
        long bytes = counter.bytes.getAndSet(0);
        boolean isWaiting = client.getHandler().numOutstandingRequests() > 0;
        if (counter.busySamples >= 2 && bytes > 0) {
          InetSocketAddress peer = (InetSocketAddress) pool.getKey();
          received.merge(peer.getHostString() + ":" + peer.getPort(), counter.lastSampleBytes, Long::sum);
        }
        counter.busySamples = isWaiting && bytes > 0 ? counter.busySamples + 1 : 0;
        counter.lastSampleBytes = bytes;
      }
    }
    return received;
  }

  private static Counter counterOf(ChannelPipeline pipeline) {
    Counter counter = pipeline.get(Counter.class);
    if (counter == null) {
      counter = new Counter();
      pipeline.addFirst(counter);
    }
    return counter;
  }
}
