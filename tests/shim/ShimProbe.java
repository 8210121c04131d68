import com.fasterxml.jackson.databind.BeanDescription;
import com.fasterxml.jackson.databind.JavaType;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.introspect.BeanPropertyDefinition;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.Event;
import io.sparkgeo.driver.protocol.Greeting;
import io.sparkgeo.driver.rewrite.AllowedRewrites;
import io.sparkgeo.driver.support.Durations;
import io.sparkgeo.driver.support.Json;
import java.lang.reflect.Modifier;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.TreeMap;

/** Prints the shim's messages as Jackson sees them, and its reading of the settings on standard input. */
public final class ShimProbe {
  public static void main(String[] unused) throws Exception {
    List<Object> times = new ArrayList<>();
    JsonNode asked = Json.MAPPER.readTree(System.in);
    for (JsonNode text : asked.get("times")) {
      OptionalDouble seconds = Durations.parseSeconds(text.asText());
      times.add(seconds.isPresent() ? List.of(seconds.getAsDouble(), Durations.toMs(seconds.getAsDouble())) : null);
    }
    Map<String, List<String>> rewrites = new TreeMap<>();
    for (JsonNode setting : asked.get("settings")) {
      List<String> listed = new ArrayList<>();
      asked.get("rewrites").forEach(name -> listed.add(name.asText()));
      listed.removeIf(name -> !AllowedRewrites.lists(setting.asText(), name));
      rewrites.put(setting.asText(), listed);
    }
    Map<String, Object> answer =
        Map.of(
            "rewrites", rewrites,
            "times", times,
            "events", messages(Event.class, true),
            "commands", messages(Command.class, false),
            "greeting", shape(Json.MAPPER.constructType(Greeting.class), true));
    System.out.println(Json.write(answer));
  }

  private static Map<String, Object> messages(Class<?> base, boolean written) {
    Map<String, Object> messages = new TreeMap<>();
    for (Class<?> nested : base.getClasses()) {
      if (base.isAssignableFrom(nested) && !Modifier.isAbstract(nested.getModifiers())) {
        messages.put(Json.typeNameOf(nested), shape(Json.MAPPER.constructType(nested), written));
      }
    }
    return messages;
  }

  private static Object shape(JavaType type, boolean written) {
    if (type.isContainerType()) {
      return List.of(type.isMapLikeType() ? "dict" : "list", shape(type.getContentType(), written));
    }
    Class<?> raw = type.getRawClass();
    if (List.of(int.class, long.class, Integer.class, Long.class, BigInteger.class).contains(raw)) {
      return "int";
    }
    if (raw == double.class || raw == Double.class) {
      return "float";
    }
    if (raw == String.class || raw == boolean.class) {
      return raw == String.class ? "str" : "bool";
    }
    BeanDescription bean =
        written
            ? Json.MAPPER.getSerializationConfig().introspect(type)
            : Json.MAPPER.getDeserializationConfig().introspect(type);
    Map<String, Object> fields = new TreeMap<>();
    for (BeanPropertyDefinition field : bean.findProperties()) {
      if (!field.getName().equals("type") && (written ? field.couldSerialize() : field.couldDeserialize())) {
        boolean isBoxed = field.getRawPrimaryType() == Integer.class || field.getRawPrimaryType() == Double.class;
        Object shape = shape(field.getPrimaryType(), written);
        fields.put(field.getName(), isBoxed ? shape + " or null" : shape);
      }
    }
    return Map.of(raw.getSimpleName(), fields);
  }
}
