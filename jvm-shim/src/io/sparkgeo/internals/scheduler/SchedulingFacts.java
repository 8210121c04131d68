package io.sparkgeo.internals.scheduler;

import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.scheduler.Pool;

/** How Spark itself would schedule a stage, which a plan has to beat. Its fields go to the engine. */
public final class SchedulingFacts {
  /** The locality levels that its tasks have, nearest first, and the seconds that Spark waits at each. */
  public final Map<String, Double> localityWaitsS = new LinkedHashMap<>();
  /** Whether every local launch restarts the wait, and not only one while no slot has been refused. */
  public final boolean alwaysResetsWait;
  /** How many racks have executors. */
  public final int racks;

  public final String pool;
  public final int poolWeight;
  public final int poolMinShare;
  /** Whether its pool serves stages by priority. A FAIR one never reads it. */
  public final boolean poolIsFifo;

  /** The caller must hold the task scheduler's lock. */
  SchedulingFacts(PlacedTaskSet manager) {
    for (int level = 0; level < manager.myLocalityLevels().length; level++) {
      String name = manager.myLocalityLevels()[level].toString();
      localityWaitsS.put(name, manager.localityWaits()[level] / 1000.0);
    }
    SparkConf conf = manager.scheduler.sc().conf();
    alwaysResetsWait = conf.getBoolean("spark.locality.wait.legacyResetOnTaskLaunch", false);
    racks = manager.scheduler.hostsByRack().size();
    Pool parent = manager.parent();
    pool = parent.poolName();
    poolWeight = Math.max(1, parent.weight());
    poolMinShare = parent.minShare();
    poolIsFifo = parent.schedulingMode().toString().equals("FIFO");
  }
}
