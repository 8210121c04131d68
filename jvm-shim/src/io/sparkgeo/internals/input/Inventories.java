package io.sparkgeo.internals.input;

import io.sparkgeo.internals.files.BlockHosts;
import io.sparkgeo.internals.files.FilePart;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.util.List;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.rdd.RDD;

/** Input tables for a stage that has no tasks yet. Each file or map output stands where a task would. */
public final class Inventories {
  private Inventories() {}

  /** Takes all that a scan's RDD reads, and any one of its partitions. */
  public static InputTable ofFiles(RDD<?> source, Object partition, List<FilePart> files, Places places)
      throws LeftToSpark {
    InputTable table = new InputTable();
    SourceInput sources = new SourceInput(table, places, new BlockHosts(source.context().hadoopConfiguration()));
    for (int file = 0; file < files.size(); file++) {
      sources.readFile(file, source, partition, files.get(file));
    }
    return table.located(places);
  }

  public static InputTable ofMaps(ShuffleDependency<?, ?, ?> shuffle, Places places) throws LeftToSpark {
    InputTable table = new InputTable();
    new ShuffleInput(shuffle.rdd().context(), shuffle, table, places).readEachMap();
    return table.located(places);
  }
}
