package io.sparkgeo.driver.sites;

import io.sparkgeo.driver.protocol.Command;
import java.math.BigInteger;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Pattern;

/**
 * The topology's executor ids, zones and hosts, as the last engine read them, so that residency also holds
 * for executors that join while there is none. Unlike the engine, it looks up no name.
 */
final class SiteRules {
  private static final Pattern ADDRESS =
      Pattern.compile("((25[0-5]|2[0-4]\\d|1?\\d?\\d)\\.){3}(25[0-5]|2[0-4]\\d|1?\\d?\\d)|[0-9a-f]*:[0-9a-f:.]+");

  private static final class Site {
    final Set<String> executors;
    final Set<String> zones;
    final Set<String> hostNames;
    final List<Pattern> globs = new ArrayList<>();
    /** Match all that the site's other globs do, and more. */
    final List<Pattern> widerGlobs = new ArrayList<>();
    final List<Command.AddressRange> ranges;

    Site(Command.SiteRule site) {
      executors = new HashSet<>(site.executors);
      zones = new HashSet<>(site.zones);
      hostNames = new HashSet<>(site.hostNames);
      site.globs.forEach(glob -> globs.add(compile(glob)));
      site.widerGlobs.forEach(glob -> widerGlobs.add(compile(glob)));
      ranges = site.ranges;
    }

    boolean has(String host, byte[] address) {
      BigInteger number = new BigInteger(1, address);
      for (Command.AddressRange range : ranges) {
        if (range.addressBytes == address.length
            && range.first.compareTo(number) <= 0
            && number.compareTo(range.last) <= 0) {
          return true;
        }
      }
      return hostNames.contains(host) || globs.stream().anyMatch(glob -> glob.matcher(host).matches());
    }
  }

  final List<String> names = new ArrayList<>();
  /** Whether every zone is a site of its own name. */
  final boolean isOpen;
  final boolean useZones;
  private final List<Site> sites = new ArrayList<>();

  SiteRules(Command.Sites described) {
    for (Command.SiteRule site : described.sites) {
      names.add(site.name);
      sites.add(new Site(site));
    }
    isOpen = described.isOpen;
    useZones = isOpen || sites.stream().anyMatch(site -> !site.zones.isEmpty());
  }

  /** Returns null unless exactly one site claims the executor. The zone may be null. */
  String siteOf(String executorId, String zone, String reportedHost) {
    String byZone = isOpen ? zone : null;
    String host = reportedHost.toLowerCase(Locale.ROOT).replaceAll("^\\[|(%.*|]|\\.)$", "");
    byte[] address = addressOf(host);
    List<String> byHost = new ArrayList<>();
    for (int site = 0; site < sites.size(); site++) {
      if (sites.get(site).executors.contains(executorId)) {
        return names.get(site);
      }
      if (zone != null && sites.get(site).zones.contains(zone.toLowerCase(Locale.ROOT))) {
        byZone = names.get(site);
      } else if (sites.get(site).has(host, address)) {
        byHost.add(names.get(site));
      } else if (sites.get(site).widerGlobs.stream().anyMatch(glob -> glob.matcher(host).matches())) {
        byHost.add(null);
      }
    }
    return byZone != null ? byZone : byHost.size() == 1 ? byHost.get(0) : null;
  }

  private static Pattern compile(String glob) {
    return Pattern.compile(glob.replace(".", "\\.").replace("?", ".").replace("*", ".*"));
  }

  /** Empty for a name. */
  private static byte[] addressOf(String host) {
    try {
      return ADDRESS.matcher(host).matches() ? InetAddress.getByName(host).getAddress() : new byte[0];
    } catch (UnknownHostException notAnAddress) {
      return new byte[0];
    }
  }
}
