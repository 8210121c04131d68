package io.sparkgeo.internals.input;

import static io.sparkgeo.internals.scheduler.Places.NO_SITE;

import io.sparkgeo.internals.scheduler.Places;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.storage.BlockManagerId;

/** Where some input lies. What the shim cannot put in a site, the engine looks up. */
public final class Origin {
  /**
   * {@code shuffle}, {@code cache}, {@code file}, {@code source} for another source's partition, or
   * {@code preference} for Spark's own hint.
   */
  public final String kind;
  /** The sites known to hold a copy. */
  public final List<Integer> sites = new ArrayList<>();
  /** Other machines that hold a copy. */
  public final List<String> hosts = new ArrayList<>();
  /** Other executors that hold a copy, with their hosts. */
  public final Map<String, String> executors = new HashMap<>();
  /** A file's folder, or null. */
  public final String folder;
  /** A file's place in the table's scans, or null. */
  public final Integer scan;

  Origin(String kind, String folder) {
    this(kind, folder, null);
  }

  Origin(String kind, String folder, Integer scan) {
    this.kind = kind;
    this.folder = folder;
    this.scan = scan;
  }

  Origin at(int site, String host) {
    if (site == NO_SITE) {
      hosts.add(host);
    } else if (!sites.contains(site)) {
      sites.add(site);
    }
    return this;
  }

  Origin at(BlockManagerId holder, Places places) {
    int site = places.siteOfExecutor(holder.executorId());
    if (site != NO_SITE) {
      return at(site, holder.host());
    }
    executors.put(holder.executorId(), holder.host());
    return this;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Origin && key().equals(((Origin) other).key());
  }

  @Override
  public int hashCode() {
    return key().hashCode();
  }

  private List<Object> key() {
    return Arrays.asList(kind, sites, hosts, executors, folder, scan);
  }
}
