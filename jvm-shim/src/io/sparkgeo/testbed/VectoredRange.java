package io.sparkgeo.testbed;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import org.apache.hadoop.fs.FileSystem;

/** One range of a vectored read: Hadoop's {@code FileRange}, which the Hadoop of Spark 3.5 lacks. */
final class VectoredRange {
  final long start;
  final long end;
  /** What the reader waits on. */
  final CompletableFuture<ByteBuffer> data = new CompletableFuture<>();

  VectoredRange(Object fileRange) throws IOException {
    try {
      Class<?> type = Class.forName("org.apache.hadoop.fs.FileRange", true, FileSystem.class.getClassLoader());
      start = (Long) type.getMethod("getOffset").invoke(fileRange);
      end = start + (Integer) type.getMethod("getLength").invoke(fileRange);
      type.getMethod("setData", CompletableFuture.class).invoke(fileRange, data);
    } catch (ReflectiveOperationException e) {
      throw new IOException("This Hadoop's FileRange is not the one that the testbed knows", e);
    }
  }
}
