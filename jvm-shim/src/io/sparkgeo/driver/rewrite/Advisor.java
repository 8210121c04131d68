package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.process.EngineUser;
import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.sites.RoundTrips;
import io.sparkgeo.internals.scheduler.LeftToSpark;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;

/** Puts offers to the engine, and waits a bounded time for its advice. Thread-safe. */
final class Advisor implements EngineUser {
  private final RoundTrips roundTrips;
  private final AtomicInteger offers = new AtomicInteger();
  private final Map<Integer, CompletableFuture<Command.Advice>> awaited = new ConcurrentHashMap<>();
  /** Those that a query waits on. An engine that has found another site has dropped them. */
  private final Set<Event.Offer> open = ConcurrentHashMap.newKeySet();
  /** Null while there is no engine. */
  private volatile Bridge engine;
  private volatile String whyNoEngine = "the engine has not started yet";
  private volatile Command.Ready terms;
  private volatile Command.LeastOffers least;
  /** Once an answer is late, nothing more waits until one comes. */
  private volatile boolean isLate;

  Advisor(RoundTrips roundTrips) {
    this.roundTrips = roundTrips;
  }

  @Override
  public void takeCommands(CommandTable commands) {
    commands.on(Command.LeastOffers.class, rules -> least = rules);
    commands.on(Command.Advice.class, this::take);
  }

  @Override
  public void engineReady(Bridge bridge, Command.Ready ready) {
    terms = ready;
    isLate = false;
    engine = bridge;
    open.forEach(bridge::post);
  }

  @Override
  public void engineDown(String reason) {
    whyNoEngine = reason;
    engine = null;
    awaited.values().forEach(answer -> answer.complete(null));
  }

  /** Whether there is an engine, and it does more than observe. */
  boolean enforces() {
    return engine != null && terms.enforce;
  }

  long stallTimeoutMs() {
    return terms.stallTimeoutMs();
  }

  /** Throws if there is no engine to ask, or so few bytes that it would say no. */
  void refuseIfPointless(Rewrite rewrite, Query query, long bytes) throws LeftToSpark {
    if (engine == null) {
      throw new LeftToSpark(whyNoEngine);
    }
    if (bytes < Command.QueryRule.firstToFit(least.rules, query.facts.properties).bytesByRewrite.get(rewrite.name())) {
      throw new LeftToSpark("there are too few bytes to matter");
    }
  }

  /** Returns null if the plan stays. The engine has then recorded why. */
  Command.Advice ask(Event.Offer offer, Query query) throws LeftToSpark, InterruptedException, ExecutionException {
    offer.offer = offers.incrementAndGet();
    offer.query = query.facts;
    offer.roundTripS = roundTrips.longestS();
    CompletableFuture<Command.Advice> answer = new CompletableFuture<>();
    awaited.put(offer.offer, answer);
    open.add(offer);
    try {
      Bridge asked = engine;
      if (asked == null || isLate) {
        throw new LeftToSpark(asked == null ? whyNoEngine : "the engine is late with an earlier answer");
      }
      asked.post(offer);
      if (!terms.enforce) {
        return null;
      }
      Command.Advice advice = answer.get(terms.decisionTimeoutMs(), TimeUnit.MILLISECONDS);
      if (advice == null) {
        throw new LeftToSpark(whyNoEngine);
      }
      return advice instanceof Command.KeepPlan ? null : advice;
    } catch (TimeoutException e) {
      isLate = true;
      throw new LeftToSpark("the engine did not answer within " + terms.decisionTimeoutMs() + " ms");
    } finally {
      open.remove(offer);
      awaited.remove(offer.offer);
    }
  }

  private void take(Command.Advice advice) {
    isLate = false;
    CompletableFuture<Command.Advice> answer = awaited.get(advice.offer);
    if (answer != null) {
      answer.complete(advice);
    }
  }
}
