package io.sparkgeo.internals.scheduler;

import java.util.Collection;

/** Which site an executor or a host is in. Asked under the task scheduler's lock: never block. */
public interface Places {
  /** Stands for the site of an executor that has none, and of a task that has no planned one. */
  int NO_SITE = -1;

  /** Returns null if it is not known. Unlike a site's number, this outlives an engine. */
  String siteNameOf(String executorId, String host);

  int siteOfExecutor(String executorId);

  int siteOfHost(String host);

  /** Tells the engine the zones of hosts that hold input. This one does block, for a bounded time. */
  void lookUpHosts(Collection<String> hosts);
}
