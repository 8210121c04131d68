package io.sparkgeo.internals.input;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.files.Iceberg;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import org.apache.hadoop.fs.Path;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.types.StructType;

/** One table's files in a stage, and which part of them it reads. Its public fields go to the engine. */
public final class Scan {
  /** {@code parquet}, {@code orc}, or null for a format whose reader cannot skip columns. */
  public final String columnarFormat;
  /** Spark's nominal width of the columns that it reads; 0 if they are not known. */
  public final int nominalRowBytes;
  /** The top-level columns that it reads, in lower case; null if they are not known. */
  final List<String> columns;

  private Path largestFile;
  private long largestFileBytes = -1;

  Scan(RDD<?> source, Object partition, Path firstFile) {
    Object reader = readerOf(source);
    columnarFormat = formatOf(reader == null ? "" : reader.getClass().getName(), firstFile.getName());
    StructType schema = schemaOf(source, reader, partition);
    nominalRowBytes = schema == null ? 0 : schema.defaultSize();
    columns = schema == null ? null : new ArrayList<>();
    for (String name : schema == null ? new String[0] : schema.fieldNames()) {
      columns.add(name.toLowerCase(Locale.ROOT));
    }
  }

  void note(Path file, long splitBytes) {
    if (splitBytes > largestFileBytes) {
      largestFile = file;
      largestFileBytes = splitBytes;
    }
  }

  /** The Parquet file whose footer stands for all, or null if no footer would help. */
  Path sampleFile() {
    return "parquet".equals(columnarFormat) && columns != null ? largestFile : null;
  }

  long sampleSplitBytes() {
    return largestFileBytes;
  }

  /** A V1 scan's function or a V2 scan's factory, whose class is named after the format. */
  private static Object readerOf(RDD<?> source) {
    for (String name : new String[] {"readFunction", "partitionReaderFactory"}) {
      try {
        return Reflect.field(source.getClass(), name).get(source);
      } catch (ReflectiveOperationException notThisKind) {
        continue;
      }
    }
    return null;
  }

  private static StructType schemaOf(RDD<?> source, Object reader, Object partition) {
    if (Reflect.has(source, "readSchema")) {
      return (StructType) Reflect.call(source, "readSchema");
    }
    boolean known = reader != null && Reflect.has(reader, "readDataSchema");
    return (StructType) (known ? Reflect.call(reader, "readDataSchema") : Iceberg.schemaOf(partition));
  }

  private static String formatOf(String readerClass, String fileName) {
    for (String format : new String[] {"parquet", "orc"}) {
      if (readerClass.contains("." + format + ".") || fileName.endsWith("." + format)) {
        return format;
      }
    }
    return null;
  }
}
