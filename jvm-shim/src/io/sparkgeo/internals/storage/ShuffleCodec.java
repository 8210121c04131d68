package io.sparkgeo.internals.storage;

import com.github.luben.zstd.Zstd;
import io.sparkgeo.wire.CodecSample;
import io.sparkgeo.wire.Orders;
import java.io.ByteArrayOutputStream;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PushbackInputStream;
import java.util.Arrays;
import org.apache.spark.TaskContext;
import org.apache.spark.io.CompressionCodec;

/**
 * Writes zstd in the tasks that are told to, and Spark's codec in the others, and reads both. Adaptive execution
 * coalesces by compressed sizes, so a query whose answer could see its partitions must keep Spark's codec.
 */
public final class ShuffleCodec implements CompressionCodec {
  /** Each zstd frame starts with it, and no stream of lz4, Spark's codec, does. */
  private static final int ZSTD_FIRST_BYTE = 0x28;
  /** A task may have 200 streams open. With frames this long each takes no more memory than lz4's does. */
  private static final int FRAME_BYTES = 64 << 10;
  /** A stage's first tasks also compress this much with Spark's codec, to tell what was saved. */
  private static final int SAMPLED_TASKS = 2;
  private static final int SAMPLED_BYTES = 200_000;
  private static final ThreadLocal<CodecSample> SAMPLE = ThreadLocal.withInitial(CodecSample::new);
  private static final ThreadLocal<byte[]> COMPRESSED =
      ThreadLocal.withInitial(() -> new byte[(int) Zstd.compressBound(FRAME_BYTES)]);

  private final CompressionCodec sparks;
  private final CompressionCodec zstd;
  private final int level;

  ShuffleCodec(CompressionCodec sparks, CompressionCodec zstd, int level) {
    this.sparks = sparks;
    this.zstd = zstd;
    this.level = level;
  }

  /** Returns what the calling thread's task has sampled. */
  public static CodecSample takeSample() {
    CodecSample sample = SAMPLE.get();
    SAMPLE.remove();
    return sample;
  }

  @Override
  public OutputStream compressedOutputStream(OutputStream out) {
    TaskContext task = TaskContext.get();
    boolean isTold = task != null && task.getLocalProperty(Orders.CHOSEN_CODEC) != null;
    return isTold ? new Frames(out, task.partitionId() < SAMPLED_TASKS) : sparks.compressedOutputStream(out);
  }

  @Override
  public InputStream compressedInputStream(InputStream in) {
    return new EitherCodec(in);
  }

  /** Looks at the first byte only when it is read, where Spark expects an IOException. */
  private final class EitherCodec extends FilterInputStream {
    private boolean isChosen;

    EitherCodec(InputStream in) {
      super(in);
    }

    private InputStream plain() throws IOException {
      if (!isChosen) {
        PushbackInputStream peeked = new PushbackInputStream(in);
        int first = peeked.read();
        if (first >= 0) {
          peeked.unread(first);
        }
        in = (first == ZSTD_FIRST_BYTE ? zstd : sparks).compressedInputStream(peeked);
        isChosen = true;
      }
      return in;
    }

    @Override
    public int read() throws IOException {
      return plain().read();
    }

    @Override
    public int read(byte[] bytes, int offset, int length) throws IOException {
      return plain().read(bytes, offset, length);
    }

    @Override
    public long skip(long count) throws IOException {
      return plain().skip(count);
    }

    @Override
    public int available() throws IOException {
      return plain().available();
    }

    @Override
    public boolean markSupported() {
      return false;
    }
  }

  /** Frames that stand alone. Spark's own zstd stream keeps a megabyte outside the heap while it is open. */
  private final class Frames extends OutputStream {
    private final OutputStream out;
    private final boolean isSampled;
    private byte[] plain = new byte[FRAME_BYTES / 16];
    private int size;

    Frames(OutputStream out, boolean isSampled) {
      this.out = out;
      this.isSampled = isSampled;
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
      if (size == FRAME_BYTES) {
        endFrame();
      } else if (size == plain.length) {
        plain = Arrays.copyOf(plain, 4 * size);
      }
    }

    private void endFrame() throws IOException {
      if (size == 0) {
        return;
      }
      byte[] frame = COMPRESSED.get();
      int length = (int) Zstd.compressByteArray(frame, 0, frame.length, plain, 0, size, level, true);
      if (isSampled && SAMPLE.get().sparksBytes < SAMPLED_BYTES) {
        ByteArrayOutputStream theirs = new ByteArrayOutputStream();
        try (OutputStream compressing = sparks.compressedOutputStream(theirs)) {
          compressing.write(plain, 0, size);
        }
        SAMPLE.get().sparksBytes += theirs.size();
        SAMPLE.get().chosenBytes += length;
      }
      size = 0;
      out.write(frame, 0, length);
    }
  }
}
