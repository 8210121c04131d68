package io.sparkgeo.internals.scheduler;

import io.sparkgeo.internals.Reflect;
import io.sparkgeo.internals.residency.JobRules;
import java.lang.reflect.Field;
import java.util.Properties;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.Pool;
import org.apache.spark.scheduler.Schedulable;
import org.apache.spark.scheduler.SchedulableBuilder;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.TaskSchedulerImpl;
import org.apache.spark.scheduler.TaskSet;
import org.apache.spark.scheduler.TaskSetManager;
import org.apache.spark.util.Clock;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Enumeration;
import scala.collection.mutable.HashMap;

/**
 * The way into the scheduler: wraps its {@code SchedulableBuilder}, which sees each new task set
 * before any task is offered, and swaps the task set's manager for a {@link PlacedTaskSet}.
 */
public final class SchedulerHook implements SchedulableBuilder {
  private static final Logger LOG = LoggerFactory.getLogger(SchedulerHook.class);

  private final TaskSchedulerImpl scheduler;
  private final SchedulableBuilder stockBuilder;
  private final HashMap<Object, HashMap<Object, TaskSetManager>> managersByStageAndAttempt;
  private final Clock clock;
  private final JobRules rules;
  private final Places places;
  private final StageObserver observer;

  /**
   * Probes for the internals that the shim needs, and only then changes the scheduler.
   *
   * @throws ReflectiveOperationException if this Spark lacks one of them
   */
  public static void install(SparkContext context, JobRules rules, Places places, StageObserver observer)
      throws ReflectiveOperationException {
    if (!(context.taskScheduler() instanceof TaskSchedulerImpl)) {
      throw new ClassNotFoundException("the task scheduler is not a TaskSchedulerImpl");
    }
    TaskSetManager.class.getDeclaredMethod(
        "dequeueTaskHelper", String.class, String.class, Enumeration.Value.class, boolean.class);
    TaskSetManager.class.getDeclaredMethod(
        "addPendingTask", int.class, boolean.class, boolean.class);
    TaskSchedulerImpl scheduler = (TaskSchedulerImpl) context.taskScheduler();
    Field builder = Reflect.field(TaskSchedulerImpl.class, "schedulableBuilder");
    synchronized (scheduler) {
      SchedulableBuilder stock = (SchedulableBuilder) builder.get(scheduler);
      builder.set(scheduler, new SchedulerHook(scheduler, stock, rules, places, observer));
    }
  }

  /** The lock that Spark holds whenever it calls a {@link StageObserver}. */
  public static Object lockOf(SparkContext context) {
    return context.taskScheduler();
  }

  /** Gives a listener a queue of its own, so that a slow listener of the user's cannot delay it. */
  public static void listen(SparkContext context, SparkListener listener) {
    context.listenerBus().addToQueue(listener, "sparkgeo");
  }

  @SuppressWarnings("unchecked")
  private SchedulerHook(
      TaskSchedulerImpl scheduler,
      SchedulableBuilder stockBuilder,
      JobRules rules,
      Places places,
      StageObserver observer)
      throws ReflectiveOperationException {
    this.scheduler = scheduler;
    this.stockBuilder = stockBuilder;
    this.rules = rules;
    this.places = places;
    this.observer = observer;
    clock = (Clock) Reflect.field(TaskSchedulerImpl.class, "clock").get(scheduler);
    managersByStageAndAttempt =
        (HashMap<Object, HashMap<Object, TaskSetManager>>)
            Reflect.field(TaskSchedulerImpl.class, "taskSetsByStageIdAndAttempt").get(scheduler);
  }

  @Override
  public Pool rootPool() {
    return stockBuilder.rootPool();
  }

  @Override
  public void buildPools() {
    stockBuilder.buildPools();
  }

  /** Runs on the DAG scheduler's thread, under the task scheduler's lock. */
  @Override
  public void addTaskSetManager(Schedulable stock, Properties properties) {
    TaskSetManager manager = (TaskSetManager) stock;
    String problem = null;
    try {
      manager = replace(manager);
    } catch (LeftToSpark e) {
      problem = e.getMessage();
    } catch (RuntimeException | LinkageError e) {
      problem = differs(e);
    }
    stockBuilder.addTaskSetManager(manager, properties);
    try {
      if (problem == null) {
        PlacedTaskSet placed = (PlacedTaskSet) manager;
        observer.submitted(placed, new StageFacts(placed));
      }
    } catch (RuntimeException | LinkageError e) {
      ((PlacedTaskSet) manager).release();
      problem = differs(e);
    }
    if (problem != null) {
      observer.unmanaged(new UnmanagedStage(manager, rules), problem);
    }
  }

  private static String differs(Throwable cause) {
    LOG.debug("sparkgeo: a stage could not be taken over", cause);
    return "this Spark's internals are not as expected (" + cause + ")";
  }

  private PlacedTaskSet replace(TaskSetManager stock) throws LeftToSpark {
    // Spark's own subclass, for streaming, changes only log lines. Another's may do anything.
    Class<?> type = stock.getClass();
    if (type != TaskSetManager.class && type.getEnclosingClass() != TaskSchedulerImpl.class) {
      throw new LeftToSpark("it is managed by " + type.getName());
    }
    TaskSet tasks = stock.taskSet();
    PlacedTaskSet placed =
        new PlacedTaskSet(scheduler, tasks, stock.maxTaskFailures(), clock, rules.of(tasks), places, observer);
    managersByStageAndAttempt.get(tasks.stageId()).get().put(tasks.stageAttemptId(), placed);
    return placed;
  }
}
