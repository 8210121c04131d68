import org.apache.spark.api.java.function.ForeachFunction;
import org.apache.spark.api.java.function.ForeachPartitionFunction;
import org.apache.spark.api.java.function.ReduceFunction;
import org.apache.spark.sql.Dataset;

/** The Dataset actions that take a function of the JVM's, and so cannot be called from Python. */
public final class TypedActions {
  public static void foreach(Dataset<Object> rows) {
    rows.foreach((ForeachFunction<Object>) row -> {});
  }

  public static void foreachPartition(Dataset<Object> rows) {
    rows.foreachPartition((ForeachPartitionFunction<Object>) partition -> {});
  }

  public static void reduce(Dataset<Object> rows) {
    rows.reduce((ReduceFunction<Object>) (one, other) -> one);
  }
}
