package io.sparkgeo.testbed;

import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import java.util.function.IntFunction;
import org.apache.hadoop.fs.FileSystem;

/**
 * A stream that serves vectored reads as S3A does: in parallel, a request each, on other threads.
 *
 * <p>Hadoop keeps a file system's statistics by thread, and Spark's {@code bytesRead} is that of the task's
 * thread. So these bytes are in no task's metrics. The limits are the defaults of S3A's classic stream.
 */
final class StoreInputStream extends RangeInputStream {
  /** Ranges with a smaller gap between them are one request, which fetches the gap too. */
  private static final int MIN_SEEK_BYTES = 128 << 10;
  private static final int MAX_MERGED_BYTES = 2 << 20;
  private static final int ACTIVE_REQUESTS = 4;
  private static final ExecutorService FETCHERS =
      Executors.newCachedThreadPool(
          work -> {
            Thread thread = new Thread(work, "store-transfer");
            thread.setDaemon(true);
            return thread;
          });

  private final Callable<Ranges> connect;
  private final long fileBytes;
  private final FileSystem.Statistics statistics;
  private final Semaphore requests = new Semaphore(ACTIVE_REQUESTS);

  StoreInputStream(Ranges ranges, Callable<Ranges> connect, long fileBytes, FileSystem.Statistics statistics) {
    super(ranges, fileBytes, statistics);
    this.connect = connect;
    this.fileBytes = fileBytes;
    this.statistics = statistics;
  }

  /**
   * Overrides Hadoop's method where there is one. Hadoop 3.3.4 has neither it nor {@code FileRange}, and
   * only raw types compile against both.
   */
  @SuppressWarnings({"rawtypes", "unchecked"})
  public void readVectored(List fileRanges, IntFunction allocate) throws IOException {
    IntFunction<ByteBuffer> buffers = allocate;
    List<VectoredRange> wanted = new ArrayList<>();
    for (Object fileRange : fileRanges) {
      VectoredRange range = new VectoredRange(fileRange);
      if (range.start < 0 || range.end > fileBytes) {
        throw new EOFException(fileRange + " is outside a file of " + fileBytes + " bytes");
      }
      wanted.add(range);
    }
    wanted.sort(Comparator.comparingLong(range -> range.start));
    for (List<VectoredRange> request : merge(wanted)) {
      requests.acquireUninterruptibly();
      FETCHERS.execute(() -> fetch(request, buffers));
    }
  }

  private static List<List<VectoredRange>> merge(List<VectoredRange> sorted) {
    List<List<VectoredRange>> merged = new ArrayList<>();
    List<VectoredRange> request = null;
    for (VectoredRange range : sorted) {
      if (request == null
          || range.start - request.get(request.size() - 1).end >= MIN_SEEK_BYTES
          || range.end - request.get(0).start > MAX_MERGED_BYTES) {
        request = new ArrayList<>();
        merged.add(request);
      }
      request.add(range);
    }
    return merged;
  }

  private void fetch(List<VectoredRange> request, IntFunction<ByteBuffer> buffers) {
    long start = request.get(0).start;
    try (Ranges source = connect.call()) {
      byte[] bytes = new byte[(int) (request.get(request.size() - 1).end - start)];
      if (bytes.length > 0) {
        source.readFully(start, bytes, 0, bytes.length);
      }
      statistics.incrementBytesRead(bytes.length);
      for (VectoredRange range : request) {
        int length = (int) (range.end - range.start);
        ByteBuffer buffer = buffers.apply(length);
        buffer.put(bytes, (int) (range.start - start), length).flip();
        range.data.complete(buffer);
      }
    } catch (Exception | OutOfMemoryError e) {
      request.forEach(range -> range.data.completeExceptionally(e));
    } finally {
      requests.release();
    }
  }
}
