package io.sparkgeo.internals.storage;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.lang.reflect.Field;
import java.util.regex.Pattern;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.SparkEnv;
import org.apache.spark.internal.config.ConfigProvider;
import org.apache.spark.internal.config.ConfigReader;
import org.apache.spark.io.CompressionCodec;
import org.apache.spark.serializer.SerializerManager;
import scala.Option;

/**
 * Makes a driver or an executor use zstd for broadcasts and for rows on their way to the driver, and lets it use
 * zstd for shuffles. The setting itself stays unset: checkpoints, which another application may read, follow it.
 */
public final class ChosenCodec implements ConfigProvider {
  private static final String CODEC = "spark.io.compression.codec";
  private static final String LEVEL = "spark.io.compression.zstd.level";
  private static final String FACTORY = CompressionCodec.class.getName() + "$";
  /** The parts of Spark that keep what they compress, or leave shuffles to {@link ShuffleCodec}. */
  private static final Pattern KEEP_SPARKS_CODEC =
      Pattern.compile(
          "org\\.apache\\.spark\\.(streaming|rdd|deploy|shuffle|serializer|sql\\.execution\\.streaming)\\..*");

  private final ConfigProvider settings;
  private final int level;

  private ChosenCodec(ConfigProvider settings, int level) {
    this.settings = settings;
    this.level = level;
  }

  /** Throws if the application's codec is not the plugin's to choose. */
  public static void refuseIfBound(SparkContext context) throws LeftToSpark {
    SparkConf conf = context.conf();
    if (conf.contains(CODEC)) {
      throw new LeftToSpark(CODEC + " is set");
    }
    if (context.isLocal()) {
      throw new LeftToSpark("Spark runs in local mode");
    }
    if (!conf.getBoolean("spark.shuffle.unsafe.fastMergeEnabled", true)) {
      throw new LeftToSpark("spark.shuffle.unsafe.fastMergeEnabled is off");
    }
    ShuffleStorage.refuseByConf(conf);
  }

  /** Must be called in the driver and in every executor, before its first task or broadcast. */
  public static void install(int chosenLevel) throws ReflectiveOperationException {
    SparkConf conf = SparkEnv.get().conf();
    int level = conf.getInt(LEVEL, chosenLevel);
    Object serializers = SparkEnv.get().serializerManager();
    Field blockCodec = Reflect.computedField(serializers, SerializerManager.class, "compressionCodec");
    Object reader = Reflect.computedField(conf, SparkConf.class, "reader").get(conf);
    Field provider = Reflect.field(ConfigReader.class, "conf");
    CompressionCodec sparks = (CompressionCodec) blockCodec.get(serializers);
    blockCodec.set(serializers, new ShuffleCodec(sparks, level));
    provider.set(reader, new ChosenCodec((ConfigProvider) provider.get(reader), level));
  }

  @Override
  public Option<String> get(String key) {
    if ((key.equals(CODEC) || key.equals(LEVEL)) && isForSending()) {
      return Option.apply(key.equals(CODEC) ? "zstd" : Integer.toString(level));
    }
    return settings.get(key);
  }

  /** Whether the caller is making a codec, for something that ends with the application. */
  private static boolean isForSending() {
    boolean inFactory = false;
    for (StackTraceElement frame : new Throwable().getStackTrace()) {
      if (frame.getClassName().equals(FACTORY)) {
        inFactory = true;
      } else if (inFactory) {
        return !KEEP_SPARKS_CODEC.matcher(frame.getClassName()).matches();
      }
    }
    return false;
  }
}
