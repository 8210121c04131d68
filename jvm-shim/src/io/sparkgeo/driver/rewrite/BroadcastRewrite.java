package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.driver.sites.Executors;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.internals.storage.PieceHolders;
import io.sparkgeo.wire.Orders;
import io.sparkgeo.wire.PieceRequest;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.stream.Collectors;
import org.apache.spark.storage.BlockManagerId;

/** Has one executor fetch each piece of a broadcast for its site, by the engine's routes. The others wait for it. */
final class BroadcastRewrite implements Rewrite {
  private static final Object[] ASK_AGAIN = {};

  private final Advisor advisor;
  private final Executors executors;
  private final PieceClaims claims = new PieceClaims();
  /** Null until an engine knows the driver. */
  private volatile Command.BroadcastRoutes routes;

  BroadcastRewrite(Advisor advisor, Executors executors) {
    this.advisor = advisor;
    this.executors = executors;
  }

  @Override
  public String name() {
    return "broadcasts";
  }

  @Override
  public void takeCommands(CommandTable commands) {
    routes = null;
    commands.on(Command.BroadcastRoutes.class, given -> routes = given);
  }

  @Override
  public void instruct(StageFacts stage, Query query) {
    Command.BroadcastRoutes known = routes;
    if (known != null && advisor.enforces() && executors.spanSites(known.driverSite)) {
      int rule = known.rules.indexOf(Command.QueryRule.firstToFit(known.rules, stage.properties));
      stage.tellTasks(Orders.BROADCAST_RULE, Integer.toString(rule));
    }
  }

  /** Returns null to have the executor ask Spark. Never waits: all executors' messages come on one thread. */
  Object[] answer(PieceRequest request) {
    Command.BroadcastRoutes known = routes;
    int site = executors.siteOfExecutor(request.executorId);
    if (known == null || site == Places.NO_SITE || !advisor.enforces()) {
      return null;
    }
    Command.BroadcastRule rule = known.rules.get(request.rule);
    PieceHolders piece = new PieceHolders(request);
    // Holders that are as good as each other share the load.
    Collections.shuffle(piece.holders);
    BlockManagerId best =
        piece.holders.stream()
            .min(
                Comparator.comparingInt((BlockManagerId holder) -> rankOf(holder, site, rule, known))
                    .thenComparing(holder -> !holder.host().equals(request.host)))
            .orElse(null);
    if (best == null) {
      return null;
    }
    if (siteOf(best, known) != site && piece.sizeBytes >= rule.leastAwaitedBytes) {
      double patienceS = piece.sizeBytes * known.patienceSecondsPerByte[site];
      String fetcher = claims.claim(request.piece, site, request.executorId, patienceS).executorId;
      int awaited = fetcher.equals(request.executorId) ? rule.relays[site] : site;
      if (awaited != Places.NO_SITE && isComing(request.piece, awaited, piece, known)) {
        return ASK_AGAIN;
      }
    }
    return new Object[] {piece.sparksAnswer, best.executorId()};
  }

  private boolean isComing(String name, int site, PieceHolders piece, Command.BroadcastRoutes known) {
    PieceClaims.Claim claim = claims.find(name, site);
    return claim != null
        && executors.get(claim.executorId) != null
        && piece.holders.stream().noneMatch(holder -> siteOf(holder, known) == site)
        && claim.ageS() < Math.min(known.graceS + claim.patienceS(), advisor.stallTimeoutMs() / 1000.0);
  }

  /** Lowest first. A driver in no site comes right after the site's own executors. */
  private int rankOf(BlockManagerId holder, int site, Command.BroadcastRule rule, Command.BroadcastRoutes known) {
    int from = siteOf(holder, known);
    if (from == Places.NO_SITE) {
      return holder.isDriver() ? 1 : Integer.MAX_VALUE;
    }
    return 2 * Arrays.stream(rule.senders[site]).boxed().collect(Collectors.toList()).indexOf(from);
  }

  private int siteOf(BlockManagerId holder, Command.BroadcastRoutes known) {
    return holder.isDriver() ? known.driverSite : executors.siteOfExecutor(holder.executorId());
  }
}
