package io.sparkgeo.internals.storage;

import io.sparkgeo.wire.CodecSample;
import io.sparkgeo.wire.Orders;
import java.io.ByteArrayOutputStream;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PushbackInputStream;
import org.apache.spark.TaskContext;
import org.apache.spark.io.CompressionCodec;

/**
 * Writes zstd in the tasks that are told to, and Spark's codec in the others, and reads both. Adaptive execution
 * coalesces by compressed sizes, so a query whose answer could see its partitions must keep Spark's codec.
 */
public final class ShuffleCodec implements CompressionCodec {
  /** A stage's first tasks also compress this much with Spark's codec, to tell what was saved. */
  private static final int SAMPLED_TASKS = 2;
  private static final int SAMPLED_BYTES = 200_000;
  private static final ThreadLocal<CodecSample> SAMPLE = ThreadLocal.withInitial(CodecSample::new);

  private final CompressionCodec sparks;
  private final ZstdFrames frames;

  ShuffleCodec(CompressionCodec sparks, int level) {
    this.sparks = sparks;
    frames = new ZstdFrames(level);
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
    if (task == null || task.getLocalProperty(Orders.CHOSEN_CODEC) == null) {
      return sparks.compressedOutputStream(out);
    }
    return frames.new Writer(out, task.partitionId() < SAMPLED_TASKS ? this::sample : null);
  }

  @Override
  public InputStream compressedInputStream(InputStream in) {
    return new EitherCodec(in);
  }

  private void sample(byte[] plain, int size, int frameBytes) throws IOException {
    CodecSample sample = SAMPLE.get();
    if (sample.sparksBytes < SAMPLED_BYTES) {
      ByteArrayOutputStream theirs = new ByteArrayOutputStream();
      try (OutputStream compressing = sparks.compressedOutputStream(theirs)) {
        compressing.write(plain, 0, size);
      }
      sample.sparksBytes += theirs.size();
      sample.chosenBytes += frameBytes;
    }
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
        in = first == ZstdFrames.MARK ? frames.new Reader(peeked) : sparks.compressedInputStream(peeked);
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
}
