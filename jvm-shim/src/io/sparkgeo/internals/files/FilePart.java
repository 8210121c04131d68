package io.sparkgeo.internals.files;

import io.sparkgeo.internals.Reflect;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.fs.Path;
import scala.Option;

/** What a scan reads of one data file, whichever table format it belongs to. */
public final class FilePart {
  /** Where Delta keeps a file's deletion vector among a PartitionedFile's values. */
  private static final String DELTA_VECTOR = "row_index_filter_id_encoded";

  public final Path path;
  /** With the deletes that apply to it, which are taken to lie where it does. */
  public final long bytes;

  final long start;
  final long length;
  /** Empty if its source has not asked where the blocks are. */
  final String[] hosts;

  public FilePart(Path path, long start, long length, long deleteBytes, String[] hosts) {
    this.path = path;
    this.start = start;
    this.length = length;
    this.hosts = hosts == null ? new String[0] : hosts;
    bytes = length + deleteBytes;
  }

  /** Returns null unless the partition is Spark's own kind for files, or Iceberg's. */
  public static List<FilePart> allIn(Object partition) {
    if (!partition.getClass().getName().endsWith(".datasources.FilePartition")) {
      return Iceberg.partsOf(partition);
    }
    List<FilePart> parts = new ArrayList<>();
    for (Object file : (Object[]) Reflect.call(partition, "files")) {
      parts.add(
          new FilePart(
              (Path) Reflect.call(file, "toPath"),
              (Long) Reflect.call(file, "start"),
              (Long) Reflect.call(file, "length"),
              deletionVectorBytes(file),
              (String[]) Reflect.call(file, "locations")));
    }
    return parts;
  }

  private static long deletionVectorBytes(Object file) {
    Object values = Reflect.call(file, "otherConstantMetadataColumnValues");
    Option<?> encoded = (Option<?>) Reflect.call(values, "get", DELTA_VECTOR);
    if (encoded.isEmpty()) {
      return 0;
    }
    try {
      String name = "org.apache.spark.sql.delta.actions.DeletionVectorDescriptor";
      Class<?> descriptor = Class.forName(name, true, Thread.currentThread().getContextClassLoader());
      Object vector = descriptor.getMethod("deserializeFromBase64", String.class).invoke(null, encoded.get());
      return Reflect.callInt(vector, "sizeInBytes");
    } catch (ReflectiveOperationException otherEncoding) {
      // A vector takes at most a bit for each row, so little is lost.
      return 0;
    }
  }
}
