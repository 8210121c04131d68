package io.sparkgeo.driver.protocol;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.sparkgeo.driver.support.Durations;
import io.sparkgeo.driver.support.Json;
import io.sparkgeo.internals.plan.MapGroup;
import io.sparkgeo.internals.scheduler.StageFacts;
import java.io.IOException;
import java.lang.reflect.Modifier;
import java.math.BigInteger;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** What the engine tells the shim. {@code engine/protocol/commands.py} has and explains the same classes. */
public abstract class Command {
  private static final Map<String, Class<? extends Command>> BY_TYPE = new HashMap<>();

  static {
    for (Class<?> nested : Command.class.getClasses()) {
      if (Command.class.isAssignableFrom(nested) && !Modifier.isAbstract(nested.getModifiers())) {
        BY_TYPE.put(Json.typeNameOf(nested), nested.asSubclass(Command.class));
      }
    }
  }

  static Command parse(JsonNode json) throws IOException {
    String type = json.path("type").asText();
    if (!BY_TYPE.containsKey(type)) {
      throw new IllegalArgumentException("unknown command '" + type + "'");
    }
    ((ObjectNode) json).remove("type");
    return Json.MAPPER.treeToValue(json, BY_TYPE.get(type));
  }

  public static final class AddressRange {
    public int addressBytes;
    public BigInteger first;
    public BigInteger last;
  }

  public static final class SiteRule {
    public String name;
    public List<String> executors;
    public List<String> zones;
    public List<String> hostNames;
    public List<String> globs;
    public List<String> widerGlobs;
    public List<AddressRange> ranges;
  }

  public static final class Sites extends Command {
    public List<SiteRule> sites;
    public boolean isOpen;
  }

  public static final class GoodTopology extends Command {
    public String packed;
  }

  public static final class BadTopology extends Command {
    public String message;
  }

  public static final class BadSetting extends Command {
    public String message;
  }

  public abstract static class QueryRule {
    public String property;
    public String value;

    public static <R extends QueryRule> R firstToFit(List<R> rules, Map<String, String> properties) {
      return rules.stream().filter(rule -> rule.fits(properties)).findFirst().get();
    }

    boolean fits(Map<String, String> properties) {
      if (property == null) {
        return true;
      }
      String given = properties.get(property);
      return given != null && (value == null || given.trim().equalsIgnoreCase(value));
    }
  }

  public static final class InputRule extends QueryRule {
    public long resultStageBytes;
    public long mapStageBytes;
  }

  public static final class LeastInput extends Command {
    public List<InputRule> rules;

    public long bytesFor(StageFacts stage) {
      InputRule rule = QueryRule.firstToFit(rules, stage.properties);
      return stage.shuffle == null ? rule.resultStageBytes : rule.mapStageBytes;
    }
  }

  public static final class Ready extends Command {
    public List<String> sites;
    public boolean enforce;
    public double decisionTimeoutS;
    public double stallTimeoutS;

    public long decisionTimeoutMs() {
      return Durations.toMs(decisionTimeoutS);
    }

    public long stallTimeoutMs() {
      return Durations.toMs(stallTimeoutS);
    }
  }

  public static final class Standby extends Command {
    public String reason;
  }

  public static final class Restart extends Command {}

  public static final class ExecutorSite extends Command {
    public String executor;
    public int site;
  }

  public static final class Record extends Command {
    public String line;
  }

  public static final class Info extends Command {
    public String message;
  }

  public static final class Warn extends Command {
    public String message;
  }

  public static final class Priority extends Command {
    public String stage;
    public int priority;
  }

  public static final class Plan extends Command {
    public String stage;
    public int[][] tasksBySite;
    public String summary;
    public double replacementWaitS;
  }

  public static final class Leave extends Command {
    public String stage;
    public String reason;
    public boolean warn;
  }

  public static final class OfferRule extends QueryRule {
    public Map<String, Long> bytesByRewrite;
  }

  public static final class LeastOffers extends Command {
    public List<OfferRule> rules;
  }

  public static final class Codec extends Command {
    public int zstdLevel;
    public boolean enforce;
    public String reason;
  }

  public static final class BroadcastRule extends QueryRule {
    public int[][] senders;
    public int[] relays;
    public long leastAwaitedBytes;
  }

  public static final class BroadcastRoutes extends Command {
    public List<BroadcastRule> rules;
    public int driverSite;
    public double graceS;
    public double[] patienceSecondsPerByte;
  }

  public abstract static class Advice extends Command {
    public int offer;
  }

  public static final class KeepPlan extends Advice {}

  public static final class DealFiles extends Advice {
    public int[][] filesByTask;
  }

  public static final class SampleMerge extends Advice {
    public List<MapGroup> groups;
    public double waitS;
  }

  public static final class MergeMaps extends Advice {
    public List<MapGroup> groups;
  }

  public abstract static class SideAdvice extends Advice {
    public int side;
  }

  public static final class SampleSide extends SideAdvice {
    public String way;
    public List<MapGroup> groups;
    public double waitS;
  }

  public static final class BroadcastSide extends SideAdvice {
    public int[] cuts;
    public long tableBytes;
    public long roomBytes;
    public double waitS;
  }

  public static final class FilterSide extends SideAdvice {
    public List<MapGroup> groups;
    public long bits;
  }

  public static final class AggregateSide extends SideAdvice {
    public List<MapGroup> groups;
  }

  public static final class SplitJoins extends Advice {
    public int[] early;
    public int[] late;
    public int partitions;
  }
}
