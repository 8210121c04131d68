package io.sparkgeo.internals.storage;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.wire.PieceRequest;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkEnv;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.storage.BlockManagerMessages.BlockLocationsAndStatus;
import scala.Option;

/** On the driver: who holds a piece of a broadcast. */
public final class PieceHolders {
  /** What Spark would have answered the executor. */
  public final Object sparksAnswer;
  /** None for a piece that is not known. */
  public final List<BlockManagerId> holders;

  public final long sizeBytes;

  public PieceHolders(PieceRequest request) {
    Option<BlockLocationsAndStatus> found =
        SparkEnv.get().blockManager().master().getLocationsAndStatus(BlockId.apply(request.piece), request.host);
    sparksAnswer = found;
    holders = in(found);
    sizeBytes = found.isEmpty() ? 0 : Math.max(found.get().status().memSize(), found.get().status().diskSize());
  }

  static List<BlockManagerId> in(Option<BlockLocationsAndStatus> found) {
    return found.isEmpty()
        ? new ArrayList<>()
        : Reflect.list(Reflect.call(found.get(), "locations"), BlockManagerId.class);
  }
}
