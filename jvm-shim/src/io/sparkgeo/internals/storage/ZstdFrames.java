package io.sparkgeo.internals.storage;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdCompressCtx;
import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdException;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Deque;
import java.util.concurrent.ConcurrentLinkedDeque;

/**
 * Streams of zstd frames that each stand alone. Spark's own zstd stream sets up a context outside the heap for each
 * block, and holds it while the stream is open. Here all streams share a few.
 *
 * <p>A frame is a mark, its compressed size in three bytes, and zstd's own frame with a checksum. Streams can be
 * joined end to end, as Spark does with a map task's spills and blocks.
 */
final class ZstdFrames {
  /** No stream of lz4, which is Spark's codec, starts with it. */
  static final int MARK = 'Z';

  private static final int HEADER_BYTES = 4;
  /** A task may have 200 streams open. With frames this long each takes no more memory than lz4's does. */
  private static final int PLAIN_BYTES = 64 << 10;
  private static final int MAX_FRAME_BYTES = (int) Zstd.compressBound(PLAIN_BYTES);

  interface Observer {
    void wrote(byte[] plain, int size, int frameBytes) throws IOException;
  }

  /** What one thread needs for one frame. */
  private final class Workbench {
    final ZstdCompressCtx compressor = new ZstdCompressCtx().setLevel(level).setChecksum(true);
    final ZstdDecompressCtx decompressor = new ZstdDecompressCtx();
    final byte[] frame = new byte[HEADER_BYTES + MAX_FRAME_BYTES];
  }

  private final int level;
  private final Deque<Workbench> idle = new ConcurrentLinkedDeque<>();

  ZstdFrames(int level) {
    this.level = level;
  }

  private Workbench borrow() {
    Workbench bench = idle.poll();
    return bench == null ? new Workbench() : bench;
  }

  final class Writer extends OutputStream {
    private final OutputStream out;
    /** Or null. */
    private final Observer observer;

    private byte[] plain = new byte[PLAIN_BYTES / 16];
    private int size;

    Writer(OutputStream out, Observer observer) {
      this.out = out;
      this.observer = observer;
    }

    @Override
    public void write(int one) throws IOException {
      makeRoom();
      plain[size++] = (byte) one;
    }

    @Override
    public void write(byte[] bytes, int offset, int length) throws IOException {
      for (int done = 0; done < length; ) {
        makeRoom();
        int count = Math.min(length - done, plain.length - size);
        System.arraycopy(bytes, offset + done, plain, size, count);
        size += count;
        done += count;
      }
    }

    @Override
    public void flush() throws IOException {
      endFrame();
      out.flush();
    }

    @Override
    public void close() throws IOException {
      try {
        endFrame();
      } finally {
        out.close();
      }
    }

    private void makeRoom() throws IOException {
      if (size == PLAIN_BYTES) {
        endFrame();
      } else if (size == plain.length) {
        plain = Arrays.copyOf(plain, 4 * size);
      }
    }

    private void endFrame() throws IOException {
      if (size == 0) {
        return;
      }
      Workbench bench = borrow();
      try {
        int length = bench.compressor.compressByteArray(bench.frame, HEADER_BYTES, MAX_FRAME_BYTES, plain, 0, size);
        ByteBuffer.wrap(bench.frame).putInt(MARK << 24 | length);
        if (observer != null) {
          observer.wrote(plain, size, HEADER_BYTES + length);
        }
        size = 0;
        out.write(bench.frame, 0, HEADER_BYTES + length);
      } finally {
        idle.push(bench);
      }
    }
  }

  final class Reader extends InputStream {
    private final DataInputStream in;
    private final byte[] plain = new byte[PLAIN_BYTES];
    private int position;
    private int size;

    Reader(InputStream in) {
      this.in = new DataInputStream(in);
    }

    @Override
    public int read() throws IOException {
      return hasMore() ? plain[position++] & 0xff : -1;
    }

    @Override
    public int read(byte[] bytes, int offset, int length) throws IOException {
      if (length == 0 || !hasMore()) {
        return length == 0 ? 0 : -1;
      }
      int count = Math.min(length, size - position);
      System.arraycopy(plain, position, bytes, offset, count);
      position += count;
      return count;
    }

    @Override
    public int available() {
      return size - position;
    }

    @Override
    public void close() throws IOException {
      in.close();
    }

    private boolean hasMore() throws IOException {
      if (position < size) {
        return true;
      }
      int mark = in.read();
      if (mark < 0) {
        return false;
      }
      Workbench bench = borrow();
      try {
        readFrame(mark, bench);
      } catch (EOFException | ZstdException e) {
        // Spark takes an EOFException for the end of the rows, and any other IOException for a corrupt block.
        throw new IOException("a zstd frame is damaged or cut short", e);
      } finally {
        idle.push(bench);
      }
      return true;
    }

    private void readFrame(int mark, Workbench bench) throws IOException {
      int length = in.readUnsignedByte() << 16 | in.readUnsignedShort();
      if (mark != MARK || length > MAX_FRAME_BYTES) {
        throw new IOException("a zstd frame's header is damaged");
      }
      in.readFully(bench.frame, 0, length);
      size = bench.decompressor.decompressByteArray(plain, 0, PLAIN_BYTES, bench.frame, 0, length);
      position = 0;
      if (size == 0) {
        throw new IOException("a zstd frame is empty");
      }
    }
  }
}
