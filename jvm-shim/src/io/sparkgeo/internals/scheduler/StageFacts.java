package io.sparkgeo.internals.scheduler;

import com.fasterxml.jackson.annotation.JsonIgnore;
import io.sparkgeo.internals.residency.AllowedSites;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.resource.ResourceProfile;
import org.apache.spark.resource.ResourceProfileManager;
import org.apache.spark.resource.TaskResourceRequest;
import org.apache.spark.scheduler.ActiveJob;
import org.apache.spark.scheduler.ShuffleMapStage;
import org.apache.spark.scheduler.Stage;
import org.apache.spark.scheduler.Task;
import org.apache.spark.scheduler.TaskSet;
import scala.Option;

/** What is known of a stage when it is submitted. Its fields go to the engine as they are. */
public final class StageFacts {
  private static final int MAX_DESCRIPTION_CHARS = 200;

  public final String name;
  /** The start of its job's description, which for SQL is often the query's text. */
  public final String description;

  public final int job;
  public final int taskCount;
  /** The shuffle that it writes, or null. */
  public final Integer shuffle;
  public final SchedulingFacts scheduling;
  /** What one task needs: {@code cpus}, and any custom resource. */
  public final Map<String, Double> needs = new HashMap<>();
  /** The resource profiles of the executors that may run it. */
  public final List<Integer> profiles = new ArrayList<>();
  /** The local properties that name its query or set its policy. */
  public final Map<String, String> properties;
  /** Null if its tasks may run anywhere. */
  public final AllowedSites allowedSites;
  /** The joins whose work it does, by their numbers in the decision log. */
  public final List<Integer> joins = new ArrayList<>();

  // These stay in the JVM, for reading its input and its query's graph.
  @JsonIgnore public final PlacedTaskSet manager;
  @JsonIgnore public final RDD<?> rdd;
  @JsonIgnore public final Stage finalStage;
  /** How many partitions its shuffle output has; 0 for a stage that gives a result. */
  @JsonIgnore public final int reducers;
  /** Whether adaptive execution may go by the size of its shuffle output. */
  @JsonIgnore public final boolean steersAdaptiveExecution;

  /** Must be called on the DAG scheduler's thread, which alone may read its table of stages. */
  StageFacts(PlacedTaskSet manager) {
    this.manager = manager;
    SparkContext context = manager.scheduler.sc();
    TaskSet taskSet = manager.taskSet();
    Stage stage = context.dagScheduler().stageIdToStage().get(taskSet.stageId()).get();
    rdd = stage.rdd();
    name = stage.name();
    job = taskSet.priority();
    Option<ActiveJob> active = context.dagScheduler().jobIdToActiveJob().get(job);
    finalStage = active.isDefined() ? active.get().finalStage() : stage;
    shuffle = taskSet.shuffleId().isDefined() ? (Integer) taskSet.shuffleId().get() : null;
    taskCount = manager.numTasks();
    allowedSites = manager.allowedSites();
    reducers =
        stage instanceof ShuffleMapStage
            ? ((ShuffleMapStage) stage).shuffleDep().partitioner().numPartitions()
            : 0;
    scheduling = new SchedulingFacts(manager);

    ResourceProfileManager allProfiles = context.resourceProfileManager();
    int profileId = taskSet.resourceProfileId();
    needs.put("cpus", Double.parseDouble(context.conf().get("spark.task.cpus", "1")));
    for (TaskResourceRequest need :
        allProfiles.resourceProfileFromId(profileId).taskResourcesJMap().values()) {
      needs.put(need.resourceName(), need.amount());
    }
    profiles.add(profileId);
    int defaultId = ResourceProfile.DEFAULT_RESOURCE_PROFILE_ID();
    if (profileId != defaultId && allProfiles.canBeScheduled(profileId, defaultId)) {
      profiles.add(defaultId);
    }

    Properties local = taskSet.properties() == null ? new Properties() : taskSet.properties();
    String text = local.getProperty("spark.job.description", "");
    description = text.substring(0, Math.min(text.length(), MAX_DESCRIPTION_CHARS));
    properties = QueryFacts.propertiesIn(local);
    steersAdaptiveExecution =
        reducers > 0
            && ((ShuffleMapStage) stage).shuffleDep().serializer().getClass().getName().contains(".sql.")
            && !local.getProperty("spark.sql.adaptive.enabled", "").trim().equalsIgnoreCase("false");
  }

  /** Gives its tasks a local property. None of them may have started. */
  public void tellTasks(String key, String value) {
    // The job's other stages share the original.
    Properties own = (Properties) manager.tasks()[0].localProperties().clone();
    own.setProperty(key, value);
    for (Task<?> task : manager.tasks()) {
      task.localProperties_$eq(own);
    }
  }
}
