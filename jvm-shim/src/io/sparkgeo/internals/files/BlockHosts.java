package io.sparkgeo.internals.files;

import io.sparkgeo.internals.Recent;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.io.IOException;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.BlockLocation;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.LocatedFileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;

/**
 * Where the blocks of one scan's files are. Iceberg and Delta list files from their own metadata, which does not
 * say, so the NameNode is asked. An object store is never asked: it has nothing to tell.
 */
public final class BlockHosts {
  private static final Pattern WITH_BLOCKS = Pattern.compile("(s?web)?hdfs|viewfs");
  private static final long BUDGET_MS = 1000;
  /** For more of a folder's files, one listing is quicker. It may also hold many that are not wanted. */
  private static final int MOST_ASKED_ALONE = 16;
  private static final int REMEMBERED_FILES = 20_000;
  /** Replicas move, though seldom. */
  private static final long FRESH_MS = 600_000;

  /** A scan's files are wanted when they are dealt to tasks, and again when those are placed. */
  private static final Map<Path, Blocks> KNOWN = Collections.synchronizedMap(Recent.map(REMEMBERED_FILES));

  private static final class Blocks {
    final long askedMs = nowMs();
    final BlockLocation[] all;

    Blocks(BlockLocation[] all) {
      this.all = all;
    }
  }

  private final Configuration hadoop;
  private final Map<Path, Integer> askedByFolder = new HashMap<>();
  private final Map<Path, Blocks> listed = new HashMap<>();
  private long spentMs;

  public BlockHosts(Configuration hadoop) {
    this.hadoop = hadoop;
  }

  /** Whether the path's file system keeps it on hosts that it can name. */
  public static boolean exist(Path path) {
    return WITH_BLOCKS.matcher(String.valueOf(path.toUri().getScheme())).matches();
  }

  /** Returns the hosts of the block that has most of the part, as Spark does for plain files. */
  public String[] of(FilePart part) throws LeftToSpark {
    if (part.hosts.length > 0 || !exist(part.path)) {
      return part.hosts;
    }
    try {
      String[] hosts = part.hosts;
      long mostBytes = 0;
      for (BlockLocation block : blocksOf(part.path).all) {
        long end = Math.min(block.getOffset() + block.getLength(), part.start + part.length);
        long bytes = end - Math.max(block.getOffset(), part.start);
        if (bytes > mostBytes) {
          mostBytes = bytes;
          hosts = block.getHosts();
        }
      }
      return hosts;
    } catch (IOException e) {
      throw new LeftToSpark("its files' blocks could not be located (" + e.getClass().getSimpleName() + ")");
    }
  }

  private Blocks blocksOf(Path file) throws IOException, LeftToSpark {
    Blocks blocks = listed.getOrDefault(file, KNOWN.get(file));
    if (blocks == null || nowMs() - blocks.askedMs > FRESH_MS) {
      long startMs = nowMs();
      refuseIfOverBudget(startMs);
      FileSystem files = file.getFileSystem(hadoop);
      if (askedByFolder.merge(file.getParent(), 1, Integer::sum) == MOST_ASKED_ALONE + 1) {
        for (RemoteIterator<LocatedFileStatus> all = files.listLocatedStatus(file.getParent()); all.hasNext(); ) {
          LocatedFileStatus status = all.next();
          listed.put(status.getPath(), new Blocks(status.getBlockLocations()));
          refuseIfOverBudget(startMs);
        }
      }
      blocks = listed.get(file);
      blocks = blocks != null ? blocks : new Blocks(files.getFileBlockLocations(file, 0, Long.MAX_VALUE));
      spentMs += nowMs() - startMs;
    }
    KNOWN.put(file, blocks);
    return blocks;
  }

  private void refuseIfOverBudget(long askingSinceMs) throws LeftToSpark {
    if (spentMs + nowMs() - askingSinceMs > BUDGET_MS) {
      throw new LeftToSpark("locating its files' blocks would take more than " + BUDGET_MS + " ms");
    }
  }

  private static long nowMs() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime());
  }
}
