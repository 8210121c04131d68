package io.sparkgeo.internals.residency;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.sql.SqlExecutions;
import io.sparkgeo.internals.sql.SqlSession;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.function.Predicate;
import org.apache.spark.Dependency;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.scheduler.ActiveJob;
import org.apache.spark.scheduler.TaskSet;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;
import scala.Tuple2;

/**
 * Finds a job's residency rule: its thread's, else its sessions', else the application's.
 *
 * <p>A job's sessions are the one whose SQL execution or code submitted it, and those whose Datasets are in
 * its lineage. It keeps the rules of them all. If it has none that is known, any could be its own.
 */
public final class JobRules {
  private static final Logger LOG = LoggerFactory.getLogger(JobRules.class);
  private static final String POLICY = ThreadProperties.OWN + "sparkgeo.policy.";
  private static final String UNTIED =
      "Spark does not say which session this job belongs to, so the rule of every session applies. Run it"
          + " inside sparkgeo.policy, or RESET the rule of a session that no longer needs it.";
  private static final String UNTAGGED =
      "Spark Connect does not say which of the client's threads this job belongs to, so both the session's rule"
          + " and every open sparkgeo.policy apply.";

  /** Null if the application has no rule of its own. */
  public final AllowedSites ofApplication;

  private final SparkContext context;
  private final Map<String, String> applicationSettings = new HashMap<>();
  /** A job keeps the rule of its first stage, whatever is SET while it runs. */
  private final Map<ActiveJob, AllowedSites> ofJobs = new WeakHashMap<>();

  public JobRules(SparkContext context) {
    this.context = context;
    for (Tuple2<String, String> setting : context.conf().getAll()) {
      applicationSettings.put(setting._1(), setting._2());
    }
    ofApplication = under(applicationSettings, AllowedSites::isKey);
  }

  /** Returns null for no rule. Must be called on the DAG scheduler's thread, whose tables it reads. */
  public AllowedSites of(TaskSet tasks) {
    Option<ActiveJob> job = context.dagScheduler().jobIdToActiveJob().get(tasks.priority());
    if (job.isEmpty()) {
      return of(tasks.properties(), null);
    }
    if (!ofJobs.containsKey(job.get())) {
      ofJobs.put(job.get(), of(tasks.properties(), job.get().finalStage().rdd()));
    }
    return ofJobs.get(job.get());
  }

  /** The same for a job of which only the local properties are known. Any thread may ask. */
  public AllowedSites of(Properties properties) {
    return of(properties, null);
  }

  /** Takes null for either, if it is not known. */
  private AllowedSites of(Properties properties, RDD<?> result) {
    Properties job = properties == null ? new Properties() : properties;
    AllowedSites own = under(job, key -> key.startsWith(POLICY));
    own = own == null ? under(job, key -> key.startsWith(ThreadProperties.OWN)) : own;
    if (own != null) {
      return own;
    }
    try {
      return new Search(job).from(result);
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.warn("sparkgeo: a job's sessions cannot be read ({}). Only its own properties count.", e.toString());
      return orApplications(ownRuleIn(job));
    }
  }

  /** The search for one job's sessions. */
  private final class Search {
    private final Properties job;
    private final List<SqlSession> sessions = SqlSession.allOf(context);
    private AllowedSites rule;
    private boolean foundSession;
    /** Whether some of its data is from a session that cannot be named. */
    private boolean lostSession;
    /** Whether Spark SQL made some of its RDDs, so that it is some session's, and not just the application's. */
    private boolean madeBySql;

    Search(Properties job) {
      this.job = job;
    }

    AllowedSites from(RDD<?> result) throws ReflectiveOperationException {
      boolean untagged = !ConnectPolicy.hasTags(job);
      // Spark SQL copies its session's settings into the properties, in an execution and at times outside one.
      if (SqlExecutions.isRunning(job.getProperty(SqlExecutions.ID_PROPERTY))) {
        addSession(job, untagged);
      } else {
        rule = ownRuleIn(job);
      }
      for (SqlSession session : sessions) {
        if (session.id.equals(job.getProperty(JobOrigin.SESSION))) {
          addSession(session.settings(), untagged);
        }
      }
      if (result != null) {
        addLineage(result);
      }
      return foundSession && !lostSession ? rule : AllowedSites.both(rule, ofAnySession());
    }

    private void addSession(Map<?, ?> settings, boolean withOpenPolicies) {
      foundSession = true;
      rule = AllowedSites.both(rule, orApplications(ownRuleIn(settings)));
      AllowedSites open = withOpenPolicies ? under(settings, ConnectPolicy::isOpenBlock) : null;
      rule = open == null ? rule : AllowedSites.both(rule, open.noting(UNTAGGED));
    }

    private void addLineage(RDD<?> result) throws ReflectiveOperationException {
      boolean knewSubmitter = foundSession;
      Set<RDD<?>> seen = Collections.newSetFromMap(new IdentityHashMap<>());
      // Those that no Dataset was made of come first, so that none is taken for a Dataset's alone.
      Deque<RDD<?>> outside = new ArrayDeque<>(Collections.singleton(result));
      Deque<RDD<?>> inside = new ArrayDeque<>();
      while (!outside.isEmpty() || !inside.isEmpty()) {
        Deque<RDD<?>> from = outside.isEmpty() ? inside : outside;
        RDD<?> rdd = from.pop();
        if (!seen.add(rdd)) {
          continue;
        }
        Map<String, String> settings = SqlSession.settingsIn(rdd);
        if (settings != null) {
          addDataset(settings);
        }
        madeBySql |= rdd.creationSite().longForm().startsWith("org.apache.spark.sql.");
        // A checkpoint has forgotten what it was made of.
        lostSession |= !knewSubmitter && from == outside && rdd.getClass().getName().endsWith("CheckpointRDD");
        for (Dependency<?> parent : Reflect.list(Reflect.call(rdd, "dependencies"), Dependency.class)) {
          (settings == null ? from : inside).push(parent.rdd());
        }
      }
    }

    private void addDataset(Map<String, String> settingsThen) throws IllegalAccessException {
      for (SqlSession session : sessions) {
        if (session.isSourceOf(settingsThen)) {
          // A stream's copy of a session remembers the policy that the stream was started in.
          addSession(session.settings(), session.isSparksCopy);
          return;
        }
      }
      rule = AllowedSites.both(rule, ownRuleIn(settingsThen));
      lostSession = true;
    }

    private AllowedSites ofAnySession() throws IllegalAccessException {
      AllowedSites strictest = null;
      boolean mayBeApplications = !madeBySql;
      for (SqlSession session : sessions) {
        if (!session.isSparksCopy) {
          AllowedSites own = ownRuleIn(session.settings());
          strictest = AllowedSites.both(strictest, own);
          mayBeApplications |= own == null;
        }
      }
      return strictest == null
          ? ofApplication
          : AllowedSites.both(strictest.noting(UNTIED), mayBeApplications ? ofApplication : null);
    }
  }

  /** A session starts with the application's settings, so its own are those that differ. */
  private AllowedSites ownRuleIn(Map<?, ?> settings) {
    return under(
        settings, key -> AllowedSites.isKey(key) && !settings.get(key).equals(applicationSettings.get(key)));
  }

  private AllowedSites orApplications(AllowedSites own) {
    return own == null ? ofApplication : own;
  }

  /** Nothing says which of two spellings was set last, so both hold. */
  private static AllowedSites under(Map<?, ?> settings, Predicate<String> keys) {
    AllowedSites rule = null;
    for (Map.Entry<?, ?> setting : settings.entrySet()) {
      if (keys.test(setting.getKey().toString())) {
        rule = AllowedSites.both(rule, AllowedSites.parse(setting.getValue().toString()));
      }
    }
    return rule;
  }
}
