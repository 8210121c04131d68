package io.sparkgeo.internals.input;

import io.sparkgeo.internals.Recent;
import io.sparkgeo.internals.scheduler.StageFacts;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.hadoop.ParquetFileReader;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.hadoop.util.HadoopInputFile;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * How large the columns that a scan reads are on disk, by one file's footer. Spark's own count of bytes
 * read cannot say: it misses vectored reads. Thread-safe.
 */
public final class ParquetFooters {
  private static final Logger LOG = LoggerFactory.getLogger(ParquetFooters.class);
  private static final int REMEMBERED_FILES = 200;
  /** A union of very many scans is not worth a footer for each. */
  private static final int MAX_FOOTERS_A_STAGE = 16;

  /** What the engine is told of a scan's sample file. */
  public static final class Sample {
    public final long rows;
    public final long allColumnsBytes;
    public final long readColumnsBytes;

    private Sample(Footer footer, List<String> columns) {
      rows = footer.rows;
      allColumnsBytes = footer.columnBytes.values().stream().mapToLong(Long::longValue).sum();
      readColumnsBytes = columns.stream().mapToLong(name -> footer.columnBytes.getOrDefault(name, 0L)).sum();
    }
  }

  private static final class Footer {
    final Map<String, Long> columnBytes = new HashMap<>();
    long rows;
  }

  private final Map<String, Footer> footers = Recent.map(REMEMBERED_FILES);

  /** Reads those of a stage's footers that are not known yet. */
  public void fetch(StageFacts stage, InputTable input) {
    int fetched = 0;
    for (Scan scan : input.getScans()) {
      if (scan.sampleFile() != null && footerOf(scan) == null && fetched++ < MAX_FOOTERS_A_STAGE) {
        Footer footer = read(scan.sampleFile(), stage.manager.scheduler.sc().hadoopConfiguration());
        synchronized (this) {
          footers.put(keyOf(scan), footer);
        }
      }
    }
  }

  /** For each of the input's scans its sample, or null if there is none so far. Never waits. */
  public List<Sample> samplesOf(InputTable input) {
    List<Sample> samples = new ArrayList<>();
    for (Scan scan : input.getScans()) {
      Footer footer = scan.sampleFile() == null ? null : footerOf(scan);
      samples.add(footer == null || footer.rows == 0 ? null : new Sample(footer, scan.columns));
    }
    return samples;
  }

  private synchronized Footer footerOf(Scan scan) {
    return footers.get(keyOf(scan));
  }

  /** With the size, since a file may be written anew under its old name. */
  private static String keyOf(Scan scan) {
    return scan.sampleSplitBytes() + " " + scan.sampleFile();
  }

  /** A footer that the driver may not read counts as empty, and is not tried again. */
  private static Footer read(Path file, Configuration hadoop) {
    Footer footer = new Footer();
    try (ParquetFileReader reader = ParquetFileReader.open(HadoopInputFile.fromPath(file, hadoop))) {
      for (BlockMetaData rowGroup : reader.getRowGroups()) {
        footer.rows += rowGroup.getRowCount();
        for (ColumnChunkMetaData chunk : rowGroup.getColumns()) {
          String column = chunk.getPath().toArray()[0].toLowerCase(Locale.ROOT);
          footer.columnBytes.merge(column, chunk.getTotalSize(), Long::sum);
        }
      }
      return footer;
    } catch (IOException | RuntimeException | LinkageError e) {
      LOG.debug("sparkgeo: no column sizes from {}; its splits' lengths will do", file, e);
      return new Footer();
    }
  }
}
