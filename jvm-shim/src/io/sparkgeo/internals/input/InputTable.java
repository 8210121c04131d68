package io.sparkgeo.internals.input;

import io.sparkgeo.internals.scheduler.LeftToSpark;
import io.sparkgeo.internals.scheduler.Places;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A stage's input, as rows of (task, origin, bytes). Its getters are what the engine receives. */
public final class InputTable {
  private static final int MAX_ROWS = 1_000_000;
  private static final int ROW_BYTES = 16;

  private final Map<Origin, Integer> origins = new LinkedHashMap<>();
  private final Set<Integer> shuffles = new HashSet<>();
  private final List<Scan> scans = new ArrayList<>();
  private ByteBuffer rows = ByteBuffer.allocate(64 * ROW_BYTES);
  private long totalBytes;
  private int lineageHash;

  public Collection<Origin> getOrigins() {
    return origins.keySet();
  }

  public Set<Integer> getShuffles() {
    return shuffles;
  }

  public List<Scan> getScans() {
    return scans;
  }

  /** Big-endian int32, int32 and int64, in base 64: py4j decodes a byte array far more slowly. */
  public String getRows() {
    return Base64.getEncoder().encodeToString(Arrays.copyOf(rows.array(), rows.position()));
  }

  /** The same for stages that run the same operators, so that run times carry over. */
  public int getLineageHash() {
    return lineageHash;
  }

  public long totalBytes() {
    return totalBytes;
  }

  /** Returns the table, once the engine has been told what the cluster knows of its hosts. */
  InputTable located(Places places) {
    Set<String> hosts = new HashSet<>();
    for (Origin origin : origins.keySet()) {
      hosts.addAll(origin.hosts);
      hosts.addAll(origin.executors.values());
    }
    places.lookUpHosts(hosts);
    return this;
  }

  void addOperator(String name) {
    lineageHash = 31 * lineageHash + name.hashCode();
  }

  int addScan(Scan scan) {
    scans.add(scan);
    return scans.size() - 1;
  }

  int indexOf(Origin origin) {
    return origins.computeIfAbsent(origin, unused -> origins.size());
  }

  void add(int task, int origin, long bytes) throws LeftToSpark {
    if (rows.position() == MAX_ROWS * ROW_BYTES) {
      throw new LeftToSpark("its input has more than " + MAX_ROWS + " (task, place) pairs");
    }
    if (!rows.hasRemaining()) {
      rows = ByteBuffer.allocate(2 * rows.capacity()).put(rows.array());
    }
    rows.putInt(task).putInt(origin).putLong(bytes);
    totalBytes += bytes;
  }
}
