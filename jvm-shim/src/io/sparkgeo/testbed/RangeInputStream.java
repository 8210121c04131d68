package io.sparkgeo.testbed;

import java.io.EOFException;
import java.io.IOException;
import org.apache.hadoop.fs.FSInputStream;
import org.apache.hadoop.fs.FileSystem;

/**
 * A seekable stream that fetches little more than is read.
 *
 * <p>A read at least as long as the window, such as a Parquet column chunk, fetches exactly its bytes. A
 * shorter one fetches a window. The window doubles while reading is sequential, to save round trips, and
 * starts again from its smallest size after a jump.
 *
 * <p>Like HDFS's stream, it leaves vectored reads to Hadoop's default, which reads one range after another
 * on the caller's thread. So they count in the task's {@code bytesRead}.
 */
class RangeInputStream extends FSInputStream {
  private static final int MIN_WINDOW_BYTES = 4 << 10;
  private static final int MAX_WINDOW_BYTES = 256 << 10;

  private final Ranges ranges;
  private final long fileBytes;
  private final FileSystem.Statistics statistics;
  private final byte[] oneByte = new byte[1];
  private byte[] buffer = new byte[0];
  private long bufferStart;
  private long fetchedTo = -1;
  private int windowBytes;
  private long position;

  RangeInputStream(Ranges ranges, long fileBytes, FileSystem.Statistics statistics) {
    this.ranges = ranges;
    this.fileBytes = fileBytes;
    this.statistics = statistics;
  }

  @Override
  public synchronized int read() throws IOException {
    return read(oneByte, 0, 1) < 0 ? -1 : oneByte[0] & 0xff;
  }

  @Override
  public synchronized int read(byte[] target, int offset, int length) throws IOException {
    if (length == 0) {
      return 0;
    }
    if (position >= fileBytes) {
      return -1;
    }
    int count = (int) Math.min(length, fileBytes - position);
    if (position < bufferStart || position >= bufferStart + buffer.length) {
      windowBytes = position == fetchedTo ? Math.min(2 * windowBytes, MAX_WINDOW_BYTES) : MIN_WINDOW_BYTES;
      if (count >= windowBytes) {
        fetch(target, offset, count);
        return advance(count);
      }
      byte[] window = new byte[(int) Math.min(windowBytes, fileBytes - position)];
      fetch(window, 0, window.length);
      buffer = window;
      bufferStart = position;
    }
    int start = (int) (position - bufferStart);
    count = Math.min(count, buffer.length - start);
    System.arraycopy(buffer, start, target, offset, count);
    return advance(count);
  }

  private void fetch(byte[] target, int offset, int length) throws IOException {
    ranges.readFully(position, target, offset, length);
    fetchedTo = position + length;
  }

  private int advance(int count) {
    position += count;
    statistics.incrementBytesRead(count);
    return count;
  }

  @Override
  public synchronized void seek(long target) throws IOException {
    if (target < 0) {
      throw new EOFException("Cannot seek to " + target);
    }
    position = target;
  }

  @Override
  public synchronized long getPos() {
    return position;
  }

  @Override
  public synchronized int available() {
    return (int) Math.max(0, Math.min(Integer.MAX_VALUE, fileBytes - position));
  }

  @Override
  public boolean seekToNewSource(long target) {
    return false;
  }

  @Override
  public void close() throws IOException {
    ranges.close();
  }
}
