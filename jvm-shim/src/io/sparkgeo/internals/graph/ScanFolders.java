package io.sparkgeo.internals.graph;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.files.BlockHosts;
import io.sparkgeo.internals.files.FilePart;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.hadoop.fs.BlockLocation;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.LocatedFileStatus;
import org.apache.hadoop.fs.Path;

/** The bytes that a scan's files have in each folder, summed from a listing that Spark holds. */
final class ScanFolders {
  /** A table can have a million folders, and the graph goes to the engine with every stage. */
  private static final int MAX_FOLDERS = 256;

  Map<String, Long> bytesByFolder;
  long totalBytes;
  boolean hasBlockHosts;

  /** Takes Spark's PartitionDirectories, or the ScanFileListing that wraps them since Spark 4. */
  static ScanFolders ofListing(Object listing) {
    ScanFolders folders = new ScanFolders();
    Map<Path, Long> sums = new HashMap<>();
    Object directories =
        Reflect.has(listing, "filePartitionIterator") ? Reflect.call(listing, "filePartitionIterator") : listing;
    for (Object directory : elements(directories)) {
      for (Object entry : elements(Reflect.call(directory, "files"))) {
        FileStatus file = (FileStatus) Reflect.call(entry, "fileStatus");
        sums.merge(file.getPath().getParent(), file.getLen(), Long::sum);
        folders.hasBlockHosts = folders.hasBlockHosts || namesHosts(file);
      }
    }
    return folders.with(sums);
  }

  /** Takes a scan's InputPartitions. Returns null unless all are of files. */
  static ScanFolders ofPartitions(Object partitions) {
    Map<Path, Long> sums = new HashMap<>();
    for (Object partition : elements(partitions)) {
      List<FilePart> parts = FilePart.allIn(partition);
      if (parts == null) {
        return null;
      }
      parts.forEach(part -> sums.merge(part.path.getParent(), part.bytes, Long::sum));
    }
    return new ScanFolders().with(sums);
  }

  private ScanFolders with(Map<Path, Long> sums) {
    Map<String, Long> byName = new TreeMap<>();
    for (Map.Entry<Path, Long> sum : sums.entrySet()) {
      byName.put(String.valueOf(sum.getKey()), sum.getValue());
      totalBytes += sum.getValue();
      hasBlockHosts = hasBlockHosts || BlockHosts.exist(sum.getKey());
    }
    bytesByFolder = byName.size() <= MAX_FOLDERS ? byName : sampled(byName, totalBytes);
    return this;
  }

  /**
   * Lets one folder stand for each run of neighbours that has 1/256 of the bytes. A site is a prefix
   * of names, so only the runs at its two ends can be counted at the wrong site.
   */
  private static Map<String, Long> sampled(Map<String, Long> byName, long totalBytes) {
    Map<String, Long> sample = new TreeMap<>();
    long runBytes = 0;
    int left = byName.size();
    for (Map.Entry<String, Long> folder : byName.entrySet()) {
      runBytes += folder.getValue();
      if (--left == 0 || runBytes > totalBytes / MAX_FOLDERS) {
        sample.put(folder.getKey(), runBytes);
        runBytes = 0;
      }
    }
    return sample;
  }

  private static boolean namesHosts(FileStatus file) {
    BlockLocation[] blocks =
        file instanceof LocatedFileStatus ? ((LocatedFileStatus) file).getBlockLocations() : null;
    try {
      // Object stores and local disks answer "localhost" for every block.
      return blocks != null
          && blocks.length > 0
          && Arrays.stream(blocks[0].getHosts()).anyMatch(host -> !host.equals("localhost"));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static List<Object> elements(Object several) {
    if (several instanceof Object[]) {
      return Arrays.asList((Object[]) several);
    }
    if (!(several instanceof scala.collection.Iterator)) {
      return Reflect.list(several, Object.class);
    }
    List<Object> all = new ArrayList<>();
    for (scala.collection.Iterator<?> rest = (scala.collection.Iterator<?>) several; rest.hasNext(); ) {
      all.add(rest.next());
    }
    return all;
  }
}
