package io.sparkgeo.driver.report;

import java.io.IOException;
import java.nio.file.Files;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RawLocalFileSystem;
import org.apache.hadoop.fs.permission.FsPermission;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Creates a file as Spark does an event log: for its owner and group alone, in a folder that users share. */
final class SharedFiles {
  private static final Logger LOG = LoggerFactory.getLogger(SharedFiles.class);
  private static final FsPermission OWNER_AND_GROUP = new FsPermission((short) 0660);
  private static final int OWNER_ALL = 0700;
  private static final int BUFFER_BYTES = 4096;

  private SharedFiles() {}

  /**
   * A folder that has to be made is opened to whoever may use the one above it.
   *
   * @param mendFolder whether to do the same for the file's folder if it exists
   */
  static FSDataOutputStream create(Path path, boolean mendFolder, Configuration hadoop) throws IOException {
    // A bare path is local, whatever fs.defaultFS says. The checksumming layer would not flush.
    FileSystem files =
        path.toUri().getScheme() == null ? FileSystem.getLocal(hadoop) : path.getFileSystem(hadoop);
    if (files instanceof LocalFileSystem) {
      files = ((LocalFileSystem) files).getRawFileSystem();
    }
    Path file = files.makeQualified(path);
    if (!makeFolders(files, file.getParent()) && mendFolder) {
      shareLikeParent(files, file.getParent());
    }
    FSDataOutputStream out =
        files.create(
            file, OWNER_AND_GROUP, false, BUFFER_BYTES,
            files.getDefaultReplication(file), files.getDefaultBlockSize(file), null);
    try {
      // Creating it took the umask off.
      files.setPermission(file, OWNER_AND_GROUP);
    } catch (IOException | UnsupportedOperationException e) {
      LOG.warn("sparkgeo: cannot set the permissions of {} ({}).", file, e.toString());
    }
    return out;
  }

  /** Returns whether the folder was missing. */
  private static boolean makeFolders(FileSystem files, Path folder) throws IOException {
    if (folder.isRoot() || files.exists(folder)) {
      return false;
    }
    makeFolders(files, folder.getParent());
    files.mkdirs(folder);
    shareLikeParent(files, folder);
    return true;
  }

  /** Only the folder's owner can, and object stores have nothing to set. The log is written all the same. */
  private static void shareLikeParent(FileSystem files, Path folder) {
    try {
      FileStatus parent = files.getFileStatus(folder.getParent());
      try {
        if (!parent.getGroup().equals(files.getFileStatus(folder).getGroup())) {
          files.setOwner(folder, null, parent.getGroup());
        }
      } catch (IOException e) {
        LOG.debug("sparkgeo: {} keeps its group", folder, e);
      }
      if (files instanceof RawLocalFileSystem) {
        // Hadoop's permissions have no setgid bit, which is what gives each user's log the shared group.
        java.nio.file.Path local = ((RawLocalFileSystem) files).pathToFile(folder).toPath();
        int mode = (Integer) Files.getAttribute(local.getParent(), "unix:mode");
        Files.setAttribute(local, "unix:mode", (mode & 07777) | OWNER_ALL);
      } else {
        files.setPermission(folder, new FsPermission((short) (parent.getPermission().toShort() | OWNER_ALL)));
      }
    } catch (IOException | RuntimeException e) {
      LOG.debug("sparkgeo: {} keeps its permissions", folder, e);
    }
  }
}
