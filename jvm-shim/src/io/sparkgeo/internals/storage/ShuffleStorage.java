package io.sparkgeo.internals.storage;

import io.sparkgeo.internals.scheduler.LeftToSpark;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.shuffle.sort.SortShuffleManager;

/** Whether shuffles lie on the executors that wrote them. */
public final class ShuffleStorage {
  private ShuffleStorage() {}

  /** With these, a map output's recorded location is not where its bytes are read from. */
  public static void refuseIfRemote(SparkContext context) throws LeftToSpark {
    refuseByConf(context.conf());
    Class<?> storage = context.shuffleDriverComponents().getClass();
    if (!storage.getName().endsWith(".LocalDiskShuffleDriverComponents")) {
      throw new LeftToSpark(storage.getName() + " may keep shuffles in a remote service");
    }
  }

  /** The part that can be told while the context is being made. */
  static void refuseByConf(SparkConf conf) throws LeftToSpark {
    String manager = conf.get("spark.shuffle.manager", "sort");
    if (!manager.matches("(?i)(tungsten-)?sort") && !manager.equals(SortShuffleManager.class.getName())) {
      throw new LeftToSpark(manager + " may keep shuffles in a remote service");
    }
    if (conf.getBoolean("spark.shuffle.push.enabled", false)) {
      throw new LeftToSpark("push-based shuffle moves map outputs to other hosts");
    }
  }
}
