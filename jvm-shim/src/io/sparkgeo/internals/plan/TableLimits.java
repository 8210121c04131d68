package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.lang.management.ManagementFactory;
import java.lang.management.MemoryType;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.internal.SQLConf;
import scala.Tuple2;

/** What bounds a broadcast table that Spark has not chosen. Its fields go to the engine as they are. */
public final class TableLimits {
  public final long driverFreeBytes;
  public final long executorBytes;
  public final long resultBytes;
  public final long timeoutS;
  public final long heldBytes;

  /** Must be called on the query's thread. */
  public TableLimits(long heldBytes) {
    this.heldBytes = heldBytes;
    // Only the old generation has a threshold. The others are mostly garbage.
    long keptBytes =
        ManagementFactory.getMemoryPoolMXBeans().stream()
            .filter(pool -> pool.getType() == MemoryType.HEAP && pool.isUsageThresholdSupported())
            .mapToLong(pool -> pool.getUsage().getUsed())
            .sum();
    driverFreeBytes = Runtime.getRuntime().maxMemory() - keptBytes;
    executorBytes =
        Reflect.list(SparkEnv.get().blockManager().master().getMemoryStatus().values(), Tuple2.class).stream()
            .mapToLong(mostAndFree -> (Long) mostAndFree._1())
            .min()
            .orElse(0);
    resultBytes = SparkEnv.get().conf().getSizeAsBytes("spark.driver.maxResultSize", "1g");
    timeoutS = SQLConf.get().broadcastTimeout();
  }
}
