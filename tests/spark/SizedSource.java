import java.util.Collections;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.connector.catalog.*;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.read.*;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A source with no files. It has a partition of one row, said to be 1 MB, for each host in `hosts`. */
public class SizedSource implements TableProvider, SupportsRead, Scan, Batch {
  private String[] hosts;

  record Part(String host) implements InputPartition, HasPartitionStatistics {
    public String[] preferredLocations() { return new String[] {host}; }
    public OptionalLong sizeInBytes() { return OptionalLong.of(1_000_000); }
    public OptionalLong numRows() { return OptionalLong.of(1); }
    public OptionalLong filesCount() { return OptionalLong.empty(); }
  }

  static class OneRow implements PartitionReader<InternalRow> {
    private int calls;

    public boolean next() { return calls++ == 0; }
    public InternalRow get() { return new GenericInternalRow(new Object[] {1L}); }
    public void close() {}
  }

  static class Readers implements PartitionReaderFactory {
    public PartitionReader<InternalRow> createReader(InputPartition part) { return new OneRow(); }
  }

  public StructType inferSchema(CaseInsensitiveStringMap options) { return schema(); }
  public Table getTable(StructType schema, Transform[] parts, Map<String, String> options) { return this; }
  public String name() { return "sized"; }
  public StructType schema() { return new StructType().add("id", "long"); }
  public StructType readSchema() { return schema(); }
  public Set<TableCapability> capabilities() { return Collections.singleton(TableCapability.BATCH_READ); }
  public Batch toBatch() { return this; }
  public PartitionReaderFactory createReaderFactory() { return new Readers(); }

  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    hosts = options.get("hosts").split(",");
    return () -> this;
  }

  public InputPartition[] planInputPartitions() {
    return java.util.Arrays.stream(hosts).map(Part::new).toArray(InputPartition[]::new);
  }
}
