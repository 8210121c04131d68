package io.sparkgeo.internals.input;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.files.BlockHosts;
import io.sparkgeo.internals.files.FilePart;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.InputSplit;
import org.apache.hadoop.mapreduce.lib.input.CombineFileSplit;
import org.apache.hadoop.mapreduce.lib.input.FileSplit;
import org.apache.spark.Partition;
import org.apache.spark.rdd.HadoopPartition;
import org.apache.spark.rdd.NewHadoopPartition;
import org.apache.spark.rdd.RDD;

/** What a source's partitions read. It lists no files: Spark or the table format has. */
final class SourceInput {
  private final InputTable table;
  private final Places places;
  private final BlockHosts blockHosts;
  private final Map<RDD<?>, Integer> scanOfSource = new IdentityHashMap<>();

  SourceInput(InputTable table, Places places, BlockHosts blockHosts) {
    this.blockHosts = blockHosts;
    this.table = table;
    this.places = places;
  }

  /** Adds a source partition's input. Returns false if its size or its place is not known. */
  boolean read(int task, RDD<?> source, Partition partition) throws LeftToSpark {
    try {
      if (partition instanceof HadoopPartition) {
        return readSplit(task, source, ((HadoopPartition) partition).inputSplit().value());
      }
      if (partition instanceof NewHadoopPartition) {
        return readSplit(task, source, ((NewHadoopPartition) partition).serializableHadoopSplit().value());
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    }
    if (!partition.getClass().getName().endsWith(".v2.DataSourceRDDPartition")) {
      return readFilePartition(task, source, partition);
    }
    // A Seq in Spark 3.5, an Option in later versions.
    String parts = Reflect.has(partition, "inputPartitions") ? "inputPartitions" : "inputPartition";
    List<Object> inputs = Reflect.list(Reflect.call(partition, parts), Object.class);
    boolean allKnown = true;
    for (Object input : inputs) {
      allKnown &= readFilePartition(task, source, input) || readStatistics(task, input);
    }
    return allKnown;
  }

  /** From Spark 4 on, any source's partition can state its size, by {@code HasPartitionStatistics}. */
  private boolean readStatistics(int task, Object input) throws LeftToSpark {
    Object size = Reflect.has(input, "numRows") && Reflect.has(input, "sizeInBytes")
        ? Reflect.call(input, "sizeInBytes")
        : null;
    if (!(size instanceof OptionalLong) || !((OptionalLong) size).isPresent()) {
      return false;
    }
    Origin origin = onHosts(new Origin("source", null), (String[]) Reflect.call(input, "preferredLocations"));
    if (origin.sites.isEmpty() && origin.hosts.isEmpty()) {
      return false;
    }
    table.add(task, table.indexOf(origin), Math.max(0, ((OptionalLong) size).getAsLong()));
    return true;
  }

  private boolean readFilePartition(int task, RDD<?> source, Object partition) throws LeftToSpark {
    List<FilePart> parts = FilePart.allIn(partition);
    for (FilePart part : parts == null ? Collections.<FilePart>emptyList() : parts) {
      readFile(task, source, partition, part);
    }
    return parts != null;
  }

  /** The partition is any one of the source's. */
  void readFile(int task, RDD<?> source, Object partition, FilePart part) throws LeftToSpark {
    int scan = scanOfSource.computeIfAbsent(source, unused -> table.addScan(new Scan(source, partition, part.path)));
    table.getScans().get(scan).note(part.path, part.bytes);
    Origin origin = new Origin("file", String.valueOf(part.path.getParent()), scan);
    table.add(task, table.indexOf(onHosts(origin, blockHosts.of(part))), part.bytes);
  }

  private boolean readSplit(int task, RDD<?> source, Object split)
      throws LeftToSpark, IOException, InterruptedException {
    if (split instanceof CombineFileSplit) {
      CombineFileSplit files = (CombineFileSplit) split;
      for (int i = 0; i < files.getNumPaths(); i++) {
        FilePart part = new FilePart(files.getPath(i), files.getOffset(i), files.getLength(i), 0, files.getLocations());
        readFile(task, source, split, part);
      }
      return true;
    }
    if (split instanceof FileSplit || split instanceof org.apache.hadoop.mapred.FileSplit) {
      InputSplit file = (InputSplit) split;
      Path path = (Path) Reflect.call(split, "getPath");
      long start = (Long) Reflect.call(split, "getStart");
      readFile(task, source, split, new FilePart(path, start, file.getLength(), 0, file.getLocations()));
      return true;
    }
    return false;
  }

  private Origin onHosts(Origin origin, String[] hosts) {
    for (String host : hosts == null ? new String[0] : hosts) {
      // Object stores and local disks answer "localhost" for every block.
      if (!host.equals("localhost")) {
        origin.at(places.siteOfHost(host), host);
      }
    }
    return origin;
  }
}
