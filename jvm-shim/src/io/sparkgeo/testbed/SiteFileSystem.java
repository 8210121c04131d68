package io.sparkgeo.testbed;

import java.io.BufferedOutputStream;
import java.io.File;
import java.io.FileNotFoundException;
import java.io.FileOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.BlockLocation;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileAlreadyExistsException;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.FileUtil;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/**
 * The testbed's storage: a local directory whose top-level folders each belong to a site.
 *
 * <p>An executor reads another site's files from that site's server, over the shaped link. Listings,
 * writes and the driver's reads go straight to disk. The scheme {@code site} is like HDFS: a file's blocks
 * are on hosts of its site. The scheme {@code store} is like S3A: they have no location.
 */
public final class SiteFileSystem extends FileSystem {
  // The defaults of HDFS and S3A.
  private static final long SITE_BLOCK_BYTES = 128L << 20;
  private static final long STORE_BLOCK_BYTES = 32L << 20;
  private static final int REPLICAS = 3;
  /** The folder of the site that this process runs at; null in a driver. */
  private static final String OWN_FOLDER = System.getenv("SPARKGEO_TESTBED_FOLDER");

  private URI uri;
  private boolean isStore;
  private File root;
  private Path workingDirectory;

  @Override
  public void initialize(URI name, Configuration conf) throws IOException {
    super.initialize(name, conf);
    setConf(conf);
    uri = name.resolve("/");
    isStore = uri.getScheme().equals("store");
    root = new File(conf.get("fs.site.root"));
    workingDirectory = new Path(uri);
  }

  @Override
  public URI getUri() {
    return uri;
  }

  @Override
  public Path getWorkingDirectory() {
    return workingDirectory;
  }

  @Override
  public void setWorkingDirectory(Path directory) {
    workingDirectory = makeQualified(directory);
  }

  @Override
  public FileStatus getFileStatus(Path path) throws IOException {
    File file = existing(path);
    long blockBytes = isStore ? STORE_BLOCK_BYTES : SITE_BLOCK_BYTES;
    return new FileStatus(
        file.length(), file.isDirectory(), 1, blockBytes, file.lastModified(), makeQualified(path));
  }

  @Override
  public FileStatus[] listStatus(Path path) throws IOException {
    String[] names = existing(path).list();
    if (names == null) {
      return new FileStatus[] {getFileStatus(path)};
    }
    Arrays.sort(names);
    List<FileStatus> children = new ArrayList<>();
    for (String name : names) {
      children.add(getFileStatus(new Path(path, new Path(null, null, name))));
    }
    return children.toArray(new FileStatus[0]);
  }

  @Override
  public BlockLocation[] getFileBlockLocations(FileStatus status, long start, long length)
      throws IOException {
    String[] hosts = hosts(status.getPath());
    if (isStore || hosts.length == 0) {
      return super.getFileBlockLocations(status, start, length);
    }
    List<BlockLocation> blocks = new ArrayList<>();
    long end = start + Math.min(length, status.getLen() - start);
    for (long offset = start - start % SITE_BLOCK_BYTES; offset < end; offset += SITE_BLOCK_BYTES) {
      // The same hosts on every run, and other ones for the next block.
      long first = relative(status.getPath()).hashCode() + offset / SITE_BLOCK_BYTES;
      String[] holders = new String[Math.min(REPLICAS, hosts.length)];
      Arrays.setAll(holders, replica -> hosts[(int) Math.floorMod(first + replica, (long) hosts.length)]);
      long blockBytes = Math.min(SITE_BLOCK_BYTES, status.getLen() - offset);
      blocks.add(new BlockLocation(holders, holders, offset, blockBytes));
    }
    return blocks.toArray(new BlockLocation[0]);
  }

  @Override
  public FSDataInputStream open(Path path, int bufferSize) throws IOException {
    long fileBytes = existing(path).length();
    return new FSDataInputStream(
        isStore
            ? new StoreInputStream(connect(path), () -> connect(path), fileBytes, statistics)
            : new RangeInputStream(connect(path), fileBytes, statistics));
  }

  @Override
  public FSDataOutputStream create(
      Path path,
      FsPermission permission,
      boolean overwrite,
      int bufferSize,
      short replication,
      long blockSize,
      Progressable progress)
      throws IOException {
    File file = local(path);
    if (!overwrite && file.exists()) {
      throw new FileAlreadyExistsException(path.toString());
    }
    Files.createDirectories(file.toPath().getParent());
    return new FSDataOutputStream(new BufferedOutputStream(new FileOutputStream(file)), statistics);
  }

  @Override
  public FSDataOutputStream append(Path path, int bufferSize, Progressable progress) throws IOException {
    File file = existing(path);
    return new FSDataOutputStream(
        new BufferedOutputStream(new FileOutputStream(file, true)), statistics, file.length());
  }

  @Override
  public boolean rename(Path from, Path to) {
    File source = local(from);
    File target = local(to);
    return source.renameTo(target.isDirectory() ? new File(target, source.getName()) : target);
  }

  @Override
  public boolean delete(Path path, boolean recursive) {
    File file = local(path);
    return recursive ? file.exists() && FileUtil.fullyDelete(file) : file.delete();
  }

  @Override
  public boolean mkdirs(Path path, FsPermission permission) throws IOException {
    Files.createDirectories(local(path).toPath());
    return true;
  }

  private Ranges connect(Path path) throws IOException {
    File file = local(path);
    String[] folderAndRest = relative(path).split("/", 2);
    String[] hosts = hosts(path);
    if (OWN_FOLDER == null || hosts.length == 0 || OWN_FOLDER.equals(folderAndRest[0]) || !file.isFile()) {
      return new LocalRanges(file);
    }
    InetSocketAddress server = new InetSocketAddress(hosts[0], getConf().getInt("fs.site.port", 0));
    return new RemoteRanges(server, folderAndRest[1]);
  }

  /** Returns the hosts of the site that holds the path, if any does. The first has the site's server. */
  private String[] hosts(Path path) {
    return getConf().getTrimmedStrings("fs.site.host." + relative(path).split("/", 2)[0]);
  }

  private String relative(Path path) {
    return makeQualified(path).toUri().getPath().replaceFirst("^/", "");
  }

  private File local(Path path) {
    return new File(root, relative(path));
  }

  private File existing(Path path) throws FileNotFoundException {
    File file = local(path);
    if (!file.exists()) {
      throw new FileNotFoundException(path + " does not exist");
    }
    return file;
  }
}
