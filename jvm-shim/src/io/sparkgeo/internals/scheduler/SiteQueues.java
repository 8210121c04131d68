package io.sparkgeo.internals.scheduler;

import static io.sparkgeo.internals.scheduler.Places.NO_SITE;

import io.sparkgeo.internals.Reflect;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.scheduler.ExecutorCacheTaskLocation;
import org.apache.spark.scheduler.TaskLocation;
import scala.collection.mutable.ArrayBuffer;

/**
 * A plan, as lists that Spark's own dequeue can take tasks from. Like Spark's, they are read from
 * the end, and may hold tasks that have already started.
 */
final class SiteQueues {
  /** One site's tasks. Inside a site, Spark's preferences for an executor or host still count. */
  private static final class Site {
    final Map<String, ArrayBuffer<Object>> cachedOnExecutor = new HashMap<>();
    final Map<String, ArrayBuffer<Object>> nearHost = new HashMap<>();
    final ArrayBuffer<Object> notCached = new ArrayBuffer<>();
    final ArrayBuffer<Object> cached = new ArrayBuffer<>();
  }

  private final Places places;
  private final Map<Integer, Site> sites = new HashMap<>();
  private final ArrayBuffer<Object> anywhere = new ArrayBuffer<>();
  private final int[] plannedSite;

  SiteQueues(int taskCount, Places places) {
    this.places = places;
    plannedSite = new int[taskCount];
    Arrays.fill(plannedSite, NO_SITE);
  }

  int plannedSite(int task) {
    return plannedSite[task];
  }

  /** Queues a task at a site, ahead of those already there. */
  void addFirst(int task, int siteIndex, List<TaskLocation> preferred) {
    plannedSite[task] = siteIndex;
    Site site = sites.computeIfAbsent(siteIndex, unused -> new Site());
    boolean cachedHere = false;
    for (TaskLocation location : preferred) {
      if (location instanceof ExecutorCacheTaskLocation) {
        String executorId = ((ExecutorCacheTaskLocation) location).executorId();
        if (places.siteOfExecutor(executorId) == siteIndex) {
          push(site.cachedOnExecutor.computeIfAbsent(executorId, id -> new ArrayBuffer<>()), task);
          cachedHere = true;
        }
      } else if (places.siteOfHost(location.host()) == siteIndex) {
        push(site.nearHost.computeIfAbsent(location.host(), host -> new ArrayBuffer<>()), task);
      }
    }
    push(cachedHere ? site.cached : site.notCached, task);
  }

  /** Lets any executor take a task. */
  void free(int task) {
    plannedSite[task] = NO_SITE;
    push(anywhere, task);
  }

  /**
   * Returns the lists that an executor may take from, best first.
   *
   * @param waitedForCache whether delay scheduling has stopped waiting for a block's own executor
   */
  List<ArrayBuffer<Object>> listsFor(String executorId, String host, boolean waitedForCache) {
    List<ArrayBuffer<Object>> lists = new ArrayList<>();
    lists.add(anywhere);
    Site site = sites.get(places.siteOfExecutor(executorId));
    if (site != null) {
      lists.add(site.cachedOnExecutor.get(executorId));
      lists.add(site.nearHost.get(host));
      lists.add(site.notCached);
      lists.add(waitedForCache ? site.cached : null);
    }
    lists.removeIf(list -> list == null || list.length() == 0);
    return lists;
  }

  static void push(ArrayBuffer<Object> list, int task) {
    Reflect.call(list, "$plus$eq", task);
  }
}
