package io.sparkgeo.internals.files;

import io.sparkgeo.internals.Reflect;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.hadoop.fs.Path;
import org.objenesis.ObjenesisHelper;

/** Iceberg's scans. It reaches them by name, since an application need not have Iceberg. */
public final class Iceberg {
  private static final String SOURCE = "org.apache.iceberg.spark.source.";

  private Iceberg() {}

  public static boolean owns(Object scan) {
    return scan.getClass().getName().startsWith(SOURCE);
  }

  /** Returns a partition's FileScanTasks; null if it has others, as for a table's metadata or its changes. */
  public static List<Object> tasksOf(Object partition) {
    if (!partition.getClass().getName().equals(SOURCE + "SparkInputPartition")) {
      return null;
    }
    List<Object> tasks = new ArrayList<>((Collection<?>) Reflect.call(Reflect.call(partition, "taskGroup"), "tasks"));
    for (Object task : tasks) {
      if (!(Boolean) Reflect.call(task, "isFileScanTask") || (Boolean) Reflect.call(task, "isDataTask")) {
        return null;
      }
    }
    return tasks;
  }

  static List<FilePart> partsOf(Object partition) {
    List<Object> tasks = tasksOf(partition);
    if (tasks == null) {
      return null;
    }
    // These are for the whole partition.
    String[] hosts = tasks.size() == 1 ? (String[]) Reflect.call(partition, "preferredLocations") : null;
    Set<Object> deletesRead = new HashSet<>();
    List<FilePart> parts = new ArrayList<>();
    for (Object task : tasks) {
      long deleteBytes = 0;
      for (Object delete : (List<?>) Reflect.call(task, "deletes")) {
        // Deletion vectors share a file, and each is read alone.
        boolean isVector = Reflect.call(delete, "format").toString().equals("PUFFIN");
        if (isVector || deletesRead.add(pathOf(delete))) {
          deleteBytes += (Long) Reflect.call(delete, isVector ? "contentSizeInBytes" : "fileSizeInBytes");
        }
      }
      long start = (Long) Reflect.call(task, "start");
      long length = (Long) Reflect.call(task, "length");
      parts.add(new FilePart(new Path(pathOf(Reflect.call(task, "file"))), start, length, deleteBytes, hosts));
    }
    return parts;
  }

  /** Returns the columns that a partition reads, as Spark's StructType; null for another source's. */
  public static Object schemaOf(Object partition) {
    if (!owns(partition)) {
      return null;
    }
    Object schema = Reflect.call(partition, Reflect.has(partition, "projection") ? "projection" : "expectedSchema");
    try {
      Class<?> converter = classBeside(partition, "org.apache.iceberg.spark.SparkSchemaUtil");
      return converter.getMethod("convert", schema.getClass()).invoke(null, schema);
    } catch (ReflectiveOperationException e) {
      return null;
    }
  }

  /** Whether the partition's rows share a key, which a join or an aggregate may rely on. */
  public static boolean isGrouped(Object partition) {
    Object key = Reflect.call(Reflect.call(partition, "taskGroup"), "groupingKey");
    return key != null && Reflect.callInt(key, "size") > 0;
  }

  /** Returns a partition of the same scan as {@code sibling}, with other tasks. */
  public static Object partitionOf(Object sibling, List<Object> tasks, String[] hosts)
      throws ReflectiveOperationException {
    Object key = Reflect.call(Reflect.call(sibling, "taskGroup"), "groupingKey");
    Object group =
        classBeside(sibling, "org.apache.iceberg.BaseScanTaskGroup")
            .getConstructor(classBeside(sibling, "org.apache.iceberg.StructLike"), Collection.class)
            .newInstance(key, tasks);
    // Its constructor changes from one release to the next.
    Object partition = ObjenesisHelper.newInstance(sibling.getClass());
    for (Field field : sibling.getClass().getDeclaredFields()) {
      if (!Modifier.isStatic(field.getModifiers())) {
        field.setAccessible(true);
        field.set(partition, field.get(sibling));
      }
    }
    Reflect.field(sibling.getClass(), "taskGroup").set(partition, group);
    Reflect.field(sibling.getClass(), "preferredLocations").set(partition, hosts);
    return partition;
  }

  private static String pathOf(Object file) {
    return Reflect.call(file, "path").toString();
  }

  private static Class<?> classBeside(Object icebergs, String name) throws ClassNotFoundException {
    return Class.forName(name, true, icebergs.getClass().getClassLoader());
  }
}
