package io.sparkgeo.driver.rewrite;

import io.sparkgeo.driver.process.EngineUser;
import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;
import io.sparkgeo.driver.report.DecisionLog;
import io.sparkgeo.driver.sites.Executors;
import io.sparkgeo.driver.support.Settings;
import io.sparkgeo.internals.plan.Callers;
import io.sparkgeo.internals.plan.Cancelled;
import io.sparkgeo.internals.plan.LaterUse;
import io.sparkgeo.internals.plan.PlanSafety;
import io.sparkgeo.internals.residency.JobRules;
import io.sparkgeo.internals.scheduler.QueryFacts;
import io.sparkgeo.internals.scheduler.StageFacts;
import io.sparkgeo.internals.sql.SqlExecutions;
import io.sparkgeo.internals.sql.StageHook;
import io.sparkgeo.wire.PieceRequest;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import org.apache.spark.SparkContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Shows each rewrite the stages of the queries that allow it. Whatever goes wrong, the query keeps Spark's plan. */
public final class Rewriter implements EngineUser {
  static final Logger LOG = LoggerFactory.getLogger(Rewriter.class);

  private final SparkContext context;
  private final Settings settings;
  private final JobRules rules;
  private final DecisionLog decisions;
  private final Advisor advisor;
  private final BroadcastRewrite broadcasts;
  private final CompressionRewrite compression;
  private final List<Rewrite> rewrites = new ArrayList<>();
  /** The latest execution of each QueryExecution that the application still holds. */
  private final Map<Object, Query> queries = Collections.synchronizedMap(new WeakHashMap<>());

  public Rewriter(SparkContext context, Settings settings, JobRules rules, Executors executors, DecisionLog decisions) {
    this.context = context;
    this.settings = settings;
    this.rules = rules;
    this.decisions = decisions;
    advisor = new Advisor(executors.roundTrips);
    broadcasts = new BroadcastRewrite(advisor, executors);
    compression = new CompressionRewrite(context, settings, advisor, executors, decisions);
    rewrites.add(new ScanRewrite(advisor, executors));
    rewrites.add(new CombineRewrite(advisor, executors));
    rewrites.add(new JoinRewrite(advisor, executors));
    rewrites.add(broadcasts);
    rewrites.add(compression);
  }

  /** The application is about to run its first job. */
  public void start() {
    compression.waitNoLonger();
    StageHook.rewriter = this::rewrite;
  }

  public void stop() {
    compression.waitNoLonger();
    StageHook.rewriter = null;
  }

  /** The answer to an executor's greeting. */
  public int codecLevel() {
    return compression.level();
  }

  public Object answer(PieceRequest request) {
    return broadcasts.answer(request);
  }

  @Override
  public void takeCommands(CommandTable commands) {
    advisor.takeCommands(commands);
    rewrites.forEach(rewrite -> rewrite.takeCommands(commands));
  }

  @Override
  public void engineReady(Bridge engine, Command.Ready terms) {
    advisor.engineReady(engine, terms);
  }

  @Override
  public void engineDown(String reason) {
    advisor.engineDown(reason);
    compression.waitNoLonger();
  }

  /** Called under the task scheduler's lock, before any of the stage's tasks starts. */
  public void instruct(StageFacts stage) {
    String id = stage.properties.get(SqlExecutions.ID_PROPERTY);
    Object execution = SqlExecutions.queryOf(id);
    Query query = execution == null ? null : queries.computeIfAbsent(execution, unused -> notAdaptive(stage));
    String setting = AllowedRewrites.settingOf(stage.properties, settings);
    for (Rewrite rewrite : rewrites) {
      if (rewrite.isForApplication() || AllowedRewrites.lists(setting, rewrite.name())) {
        rewrite.instruct(stage, query != null && query.executionId.equals(id) ? query : null);
      }
    }
  }

  private Query notAdaptive(StageFacts stage) {
    String why = "adaptive execution is off, or skips the query because it has no exchange";
    Query query = new Query(stage.properties, null, PlanSafety.unsafe(why), decisions);
    rewrites.stream().filter(Rewrite::needsPlan).forEach(rewrite -> query.leave(rewrite, why));
    return query;
  }

  private Object rewrite(Object stage) {
    Query query;
    try {
      query = currentQuery();
    } catch (RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: a query keeps Spark's plan, since it cannot be read.", e);
      return stage;
    }
    if (query == null) {
      return stage;
    }
    String setting = AllowedRewrites.settingOf(query.facts.properties, settings);
    Object plan = stage;
    for (Rewrite rewrite : rewrites) {
      try {
        if (AllowedRewrites.lists(setting, rewrite.name())) {
          plan = rewrite.rewrite(plan, query);
        } else if (!rewrite.isForApplication()) {
          query.leave(rewrite, "`rewrites` does not list it");
        }
      } catch (Cancelled e) {
        throw e.<RuntimeException>rethrow();
      } catch (Exception | LinkageError | StackOverflowError e) {
        query.leaveAfter(rewrite, e);
      }
    }
    return plan;
  }

  /** Returns null unless the calling thread is making a stage of an adaptive SQL execution. */
  private Query currentQuery() {
    String id = QueryFacts.executionIdIn(context);
    Object execution = SqlExecutions.queryOf(id);
    Callers callers = execution == null ? null : new Callers();
    if (callers == null || !callers.makeAdaptiveStage()) {
      return null;
    }
    Query query = queries.get(execution);
    // A query makes its own first stage before any subquery starts, so no two threads come here at once.
    if (query == null || query.facts == null || !query.executionId.equals(id)) {
      QueryFacts facts = new QueryFacts(context, rules);
      // An execution that failed has left its finished stages in the plan.
      boolean wasRewritten = query != null && query.hasOtherPartitions.get();
      query = new Query(facts.properties, facts, PlanSafety.BECOMES_RDD, decisions);
      query.hasOtherPartitions.set(wasRewritten);
      if (!callers.makeRdd()) {
        judge(query, execution, callers);
      }
      queries.put(execution, query);
    } else if (callers.makeRdd()) {
      query.safety = PlanSafety.BECOMES_RDD;
    }
    return query;
  }

  private static void judge(Query query, Object execution, Callers callers) {
    try {
      PlanSafety safety = PlanSafety.of(execution, callers);
      if (safety.whyUnsafe == null && !safety.writesFiles) {
        LaterUse.guard(execution, query.hasOtherPartitions);
      }
      query.safety = safety;
    } catch (ReflectiveOperationException | RuntimeException | LinkageError | StackOverflowError e) {
      LOG.warn("sparkgeo: a query keeps Spark's plan, since it cannot be judged.", e);
      query.safety = PlanSafety.unsafe("its plan could not be judged (" + e + ")");
    }
  }
}
