package io.sparkgeo.driver.sites;

import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.internals.Recent;
import io.sparkgeo.internals.cluster.Zone;
import io.sparkgeo.internals.scheduler.Places;
import io.sparkgeo.wire.SiteDeclaration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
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

  private static final String DRIVER = "driver";

  public final RoundTrips roundTrips = new RoundTrips(this);

  private final Zones zones;
  private final Consumer<Event> engine;
  /** Null until the driver's block manager has registered. */
  private String driverHost;
  /** By executor. Null while it is being looked up. */
  private final Map<String, Zone> zoneByExecutor = new HashMap<>();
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

  /** Tells the engine of each machine once enough is known of it. */
  public Executors(Zones zones, Consumer<Event> engine) {
    this.zones = zones;
    this.engine = engine;
  }

  public Collection<Executor> live() {
    return live.values();
  }

  /** Returns null for an executor that has not registered, or has gone. */
  public Executor get(String id) {
    return live.get(id);
  }

  public synchronized void add(Executor executor) {
    live.put(executor.id, executor);
    announce(executor.id);
  }

  public synchronized void addDriver(String host) {
    driverHost = host;
    declare(DRIVER, SiteDeclaration.inEnvironment());
  }

  public synchronized void remove(String id) {
    live.remove(id);
    declaredSites.remove(id);
    greeted.remove(id);
    zoneByExecutor.remove(id);
    engine.accept(new Event.ExecutorRemoved(id));
  }

  /** The site is null for an executor that declares none. */
  public synchronized void declare(String id, String site) {
    if (site != null) {
      declaredSites.put(id, site);
    }
    greeted.add(id);
    announce(id);
  }

  public synchronized void announceAll() {
    announce(DRIVER);
    live.keySet().forEach(this::announce);
  }

  /** An executor must have both registered and greeted. In between, it runs no task and its site is not known. */
  private void announce(String id) {
    Executor executor = live.get(id);
    String host = id.equals(DRIVER) ? driverHost : executor == null ? null : executor.host;
    if (host == null || !greeted.contains(id)) {
      return;
    }
    String declared = declaredSites.get(id);
    Zone zone = zoneByExecutor.get(id);
    boolean awaitsZone = declared == null && zone == null && rules != null && rules.useZones;
    if (awaitsZone && !zoneByExecutor.containsKey(id)) {
      zoneByExecutor.put(id, null);
      zones.lookUp(id.equals(DRIVER) ? null : id, host, () -> greeted.contains(id), found -> setZone(id, found));
    }
    if (id.equals(DRIVER)) {
      engine.accept(new Event.DriverAdded(host, declared, zone));
    }
    if (executor != null && !awaitsZone) {
      engine.accept(new Event.ExecutorAdded(id, host, executor.profile, executor.resources, declared, zone));
    }
  }

  private synchronized void setZone(String id, Zone zone) {
    Zone known = zoneByExecutor.get(id);
    if (zoneByExecutor.containsKey(id) && (known == null || !known.detail.equals(zone.detail))) {
      zoneByExecutor.put(id, zone);
      siteNames.remove(id);
      announce(id);
    }
  }

  public synchronized void setRules(Command.Sites described) {
    rules = new SiteRules(described);
    if (rules.useZones) {
      announceAll();
    }
  }

  /** Null until an engine has read the topology. */
  public List<String> siteNames() {
    return rules == null ? null : rules.names;
  }

  /** Whether sites that are not known yet may appear. */
  public boolean mayGainSites() {
    return rules != null && rules.isOpen;
  }

  @Override
  public synchronized String siteNameOf(String id, String host) {
    String declared = declaredSites.get(id);
    Zone zone = zoneByExecutor.get(id);
    if (declared != null || rules == null || (rules.useZones && zone == null)) {
      return declared;
    }
    String zoneName = zone == null ? null : zone.name;
    return siteNames.computeIfAbsent(id, unused -> Optional.ofNullable(rules.siteOf(id, zoneName, host))).orElse(null);
  }

  @Override
  public void lookUpHosts(Collection<String> hosts) {
    if (rules != null && rules.useZones && !hosts.isEmpty()) {
      Map<String, Zone> found = zones.ofHosts(new ArrayList<>(hosts));
      if (!found.isEmpty()) {
        engine.accept(new Event.HostZones(found));
      }
    }
  }

  public synchronized void setSite(String id, int site) {
    siteByExecutor.put(id, site);
    siteNames.put(id, site == NO_SITE ? Optional.empty() : Optional.of(rules.names.get(site)));
    Executor executor = live.get(id);
    if (executor != null && site != NO_SITE) {
      // Sites that are told apart by executor id can share a host, which then says nothing.
      // Those that have gone do not count: a pod's address may pass to one in another zone.
      boolean isShared =
          siteByHost.getOrDefault(executor.host, site) != site
              && live.values().stream()
                  .filter(other -> other.host.equals(executor.host))
                  .mapToInt(other -> siteOfExecutor(other.id))
                  .anyMatch(other -> other != site && other != NO_SITE);
      siteByHost.put(executor.host, isShared ? NO_SITE : site);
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
