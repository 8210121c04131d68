package io.sparkgeo.internals.storage;

import io.netty.channel.Channel;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import io.sparkgeo.internals.Reflect;
import java.io.IOException;
import java.lang.reflect.Field;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkEnv;
import org.apache.spark.network.client.TransportClient;
import org.apache.spark.network.client.TransportClientBootstrap;
import org.apache.spark.network.client.TransportClientFactory;
import org.apache.spark.network.protocol.ChunkFetchSuccess;
import org.apache.spark.network.protocol.RpcRequest;
import org.apache.spark.network.protocol.RpcResponse;
import org.apache.spark.network.protocol.StreamChunkId;
import org.apache.spark.network.shuffle.BlockStoreClient;
import org.apache.spark.network.shuffle.protocol.BlockTransferMessage;
import org.apache.spark.network.shuffle.protocol.OpenBlocks;
import org.apache.spark.network.shuffle.protocol.StreamHandle;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Counts the pieces of broadcasts that an executor fetches, by who sent them. No metric of Spark's has
 * these bytes, and only the fetch itself knows which of a piece's holders was picked.
 */
public final class BroadcastFetches implements TransportClientBootstrap {
  private static final Logger LOG = LoggerFactory.getLogger(BroadcastFetches.class);

  private HashMap<String, Long> bytesBySender = new HashMap<>();
  /** Public in Spark 3.5, and a record's component later. */
  private volatile Field streamIdOfChunk;

  /** Follows one connection's messages, and passes each on as it is. Netty calls it from one thread. */
  private final class Reader extends ChannelDuplexHandler {
    private final Map<Long, String> senderByRequest = new HashMap<>();
    private final Map<Long, String> senderByStream = new HashMap<>();

    @Override
    public void write(ChannelHandlerContext context, Object message, ChannelPromise promise) {
      follow(message);
      context.write(message, promise);
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object message) {
      follow(message);
      context.fireChannelRead(message);
    }

    private void follow(Object message) {
      try {
        if (message instanceof RpcRequest) {
          asked((RpcRequest) message);
        } else if (message instanceof RpcResponse) {
          opened((RpcResponse) message);
        } else if (message instanceof ChunkFetchSuccess) {
          received((ChunkFetchSuccess) message);
        }
      } catch (IOException | ReflectiveOperationException | RuntimeException | LinkageError e) {
        LOG.debug("sparkgeo: a fetch is not counted", e);
      }
    }

    private void asked(RpcRequest request) throws IOException {
      ByteBuffer body = request.body().nioByteBuffer().duplicate();
      if (body.get(body.position()) == BlockTransferMessage.Type.OPEN_BLOCKS.id()) {
        OpenBlocks open = (OpenBlocks) BlockTransferMessage.Decoder.fromByteBuffer(body);
        if (open.blockIds[0].startsWith("broadcast_")) {
          senderByRequest.put(request.requestId, open.execId);
        }
      }
    }

    private void opened(RpcResponse response) throws IOException {
      String sender = senderByRequest.remove(response.requestId);
      if (sender != null) {
        ByteBuffer body = response.body().nioByteBuffer().duplicate();
        senderByStream.put(((StreamHandle) BlockTransferMessage.Decoder.fromByteBuffer(body)).streamId, sender);
      }
    }

    /** Spark asks for one piece at a time, so a stream has one chunk. */
    private void received(ChunkFetchSuccess chunk) throws ReflectiveOperationException {
      String sender = senderByStream.remove(streamIdOfChunk.getLong(chunk.streamChunkId));
      if (sender != null) {
        add(sender, chunk.body().size());
      }
    }
  }

  /** Must be called before the executor's first task, while nothing opens connections. */
  @SuppressWarnings("unchecked")
  public void install() throws ReflectiveOperationException {
    streamIdOfChunk = Reflect.field(StreamChunkId.class, "streamId");
    Object service = SparkEnv.get().blockManager().blockTransferService();
    Object factory = Reflect.field(BlockStoreClient.class, "clientFactory").get(service);
    Object steps = Reflect.field(TransportClientFactory.class, "clientBootstraps").get(factory);
    // Last, so that it comes after authentication.
    ((List<TransportClientBootstrap>) steps).add(this);
  }

  @Override
  public void doBootstrap(TransportClient client, Channel channel) {
    try {
      channel.pipeline().addBefore("handler", null, new Reader());
    } catch (RuntimeException | LinkageError e) {
      LOG.debug("sparkgeo: a connection's broadcasts are not counted", e);
    }
  }

  /** Returns the bytes since the last call, by the sender's executor id. */
  public synchronized HashMap<String, Long> take() {
    HashMap<String, Long> taken = bytesBySender;
    bytesBySender = new HashMap<>();
    return taken;
  }

  private synchronized void add(String sender, long bytes) {
    bytesBySender.merge(sender, bytes, Long::sum);
  }
}
