package io.sparkgeo.driver.sites;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.internals.Recent;
import io.sparkgeo.internals.scheduler.Places;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;

/** The application's executors, and the sites that the engine has found for them. Thread-safe. */
public final class Executors implements Places {
  /** Enough that a departed executor's shuffle files, served by its host, keep their site. */
  private static final int REMEMBERED_PLACES = 20_000;

  /** A live executor. */
  public static final class Executor {
    public final String id;
    public final String host;
    public final int profile;
    /** Its {@code cpus}, and any custom resource. */
    final Map<String, Integer> resources;

    public Executor(String id, String host, int profile, Map<String, Integer> resources) {
      this.id = id;
      this.host = host;
      this.profile = profile;
      this.resources = new HashMap<>(resources);
    }

    public long slots(Map<String, Double> needs) {
      long slots = Integer.MAX_VALUE;
      for (Map.Entry<String, Double> need : needs.entrySet()) {
        int amount = resources.getOrDefault(need.getKey(), 0);
        if (need.getValue() >= 1 || (need.getValue() > 0 && need.getKey().equals("cpus"))) {
          slots = Math.min(slots, wholeTimes(amount, need.getValue()));
        } else if (need.getValue() > 0) {
          // A task's fraction comes from one address, such as one GPU.
          slots = Math.min(slots, amount * wholeTimes(1, need.getValue()));
        }
      }
      return slots;
    }

    /** The margin keeps a need such as 0.1 from losing a slot to rounding. */
    private static long wholeTimes(double amount, double need) {
      return (long) (amount / need + 1e-9);
    }
  }

  /** Null until the driver's block manager has registered. */
  public volatile String driverHost;

  private final Map<String, Executor> live = new ConcurrentHashMap<>();
  private final Map<String, String> declaredSites = new ConcurrentHashMap<>();
  private final Set<String> greeted = ConcurrentHashMap.newKeySet();
  private final Map<String, Integer> siteByExecutor = Recent.map(REMEMBERED_PLACES);
  private final Map<String, Integer> siteByHost = Recent.map(REMEMBERED_PLACES);
  private final Map<String, String> executorByPeer = Recent.map(REMEMBERED_PLACES);
  /** By executor: an engine's last word, or until there is one, what the rules say. */
  private final Map<String, Optional<String>> siteNames = Recent.map(REMEMBERED_PLACES);
  /** Null until an engine has read the topology. */
  private volatile SiteRules rules;

  public Collection<Executor> live() {
    return live.values();
  }

  /** Returns null for an executor that has not registered, or has gone. */
  public Executor get(String id) {
    return live.get(id);
  }

  public void add(Executor executor) {
    live.put(executor.id, executor);
  }

  public void remove(String id) {
    live.remove(id);
    declaredSites.remove(id);
    greeted.remove(id);
  }

  /** The site is null for an executor that declares none. */
  public void declare(String id, String site) {
    if (site != null) {
      declaredSites.put(id, site);
    }
    greeted.add(id);
  }

  public boolean hasGreeted(String id) {
    return greeted.contains(id);
  }

  public Event describe(Executor executor) {
    return new Event.ExecutorAdded(
        executor.id, executor.host, executor.profile, executor.resources, declaredSites.get(executor.id));
  }

  public void setRules(Command.Sites described) {
    rules = new SiteRules(described.sites);
  }

  /** Null until an engine has read the topology. */
  public List<String> siteNames() {
    return rules == null ? null : rules.names;
  }

  @Override
  public synchronized String siteNameOf(String id, String host) {
    String declared = declaredSites.get(id);
    if (declared != null || rules == null) {
      return declared;
    }
    return siteNames.computeIfAbsent(id, unused -> Optional.ofNullable(rules.siteOf(id, host))).orElse(null);
  }

  public synchronized void setSite(String id, int site) {
    siteByExecutor.put(id, site);
    siteNames.put(id, site == NO_SITE ? Optional.empty() : Optional.of(rules.names.get(site)));
    Executor executor = live.get(id);
    if (executor != null && site != NO_SITE) {
      // Sites that are told apart by executor id can share a host, which then says nothing.
      siteByHost.merge(executor.host, site, (known, now) -> known.equals(now) ? known : NO_SITE);
    }
  }

  /** A new engine may number the sites differently. */
  public synchronized void forgetSites() {
    siteByExecutor.clear();
    siteByHost.clear();
  }

  @Override
  public synchronized int siteOfExecutor(String id) {
    return siteByExecutor.getOrDefault(id, NO_SITE);
  }

  @Override
  public synchronized int siteOfHost(String host) {
    return siteByHost.getOrDefault(host, NO_SITE);
  }

  /** Notes the {@code host:port} that an executor serves its blocks on. */
  public synchronized void setPeer(String id, String peer) {
    executorByPeer.put(peer, id);
  }

  /** A port that is no executor's is the host's shuffle service. */
  public synchronized int siteOfPeer(String peer) {
    String id = executorByPeer.get(peer);
    return id != null ? siteOfExecutor(id) : siteOfHost(peer.substring(0, peer.lastIndexOf(':')));
  }

  /** Whether they are in two sites or more, counting one more site; that may be {@code NO_SITE}. */
  public synchronized boolean spanSites(int alsoSite) {
    IntStream sites = IntStream.concat(IntStream.of(alsoSite), live.keySet().stream().mapToInt(this::siteOfExecutor));
    return sites.filter(site -> site != NO_SITE).distinct().limit(2).count() == 2;
  }
}
