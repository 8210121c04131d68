package io.sparkgeo.internals;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import scala.Option;

/** Reaches members that are private, or whose types differ between Spark or Scala versions. */
public final class Reflect {
  // Each look-up copies all of a class's members, and some are made for every task.
  private static final ClassValue<Map<String, Method>> METHODS = byName();
  private static final ClassValue<Map<String, Boolean>> HAS_METHOD = byName();
  private static final ClassValue<Map<String, Field>> FIELDS = byName();

  private Reflect() {}

  /** Calls the public method that has this name and takes these arguments. */
  public static Object call(Object target, String name, Object... arguments) {
    Method method =
        METHODS
            .get(target.getClass())
            .computeIfAbsent(name, unused -> find(target.getClass(), name, arguments));
    try {
      return method.invoke(target, arguments);
    } catch (InvocationTargetException e) {
      throw new IllegalStateException(name + " failed: " + e.getCause(), e.getCause());
    } catch (IllegalAccessException e) {
      throw new IllegalStateException(e);
    }
  }

  public static int callInt(Object target, String name) {
    return (Integer) call(target, name);
  }

  public static boolean has(Object target, String name) {
    Class<?> type = target.getClass();
    return HAS_METHOD
        .get(type)
        .computeIfAbsent(name, unused -> Stream.of(type.getMethods()).anyMatch(one -> one.getName().equals(name)));
  }

  /** Finds a field, also under the longer name that scalac gives one that an inner class uses. */
  public static Field field(Class<?> owner, String name) throws NoSuchFieldException {
    Field field = FIELDS.get(owner).computeIfAbsent(name, unused -> findField(owner, name));
    if (field == null) {
      throw new NoSuchFieldException(owner.getSimpleName() + "." + name);
    }
    return field;
  }

  /** Computes a private lazy value, so that its field can be replaced and will stay so. */
  public static Field computedField(Object target, Class<?> owner, String name) throws ReflectiveOperationException {
    Method accessor = owner.getDeclaredMethod(name);
    accessor.setAccessible(true);
    accessor.invoke(target);
    return field(owner, name);
  }

  /** Returns a Scala List, which is a Seq in every Scala version. */
  public static Object seq(List<?> elements) {
    scala.collection.immutable.List<Object> seq = scala.collection.immutable.List$.MODULE$.empty();
    for (int i = elements.size() - 1; i >= 0; i--) {
      seq = seq.$colon$colon(elements.get(i));
    }
    return seq;
  }

  /** Copies a Scala collection or Option. */
  public static <T> List<T> list(Object collection, Class<T> elementType) {
    scala.collection.Iterator<?> elements =
        collection instanceof Option
            ? ((Option<?>) collection).iterator()
            : ((scala.collection.Iterable<?>) collection).iterator();
    List<T> copy = new ArrayList<>();
    while (elements.hasNext()) {
      copy.add(elementType.cast(elements.next()));
    }
    return copy;
  }

  private static <T> ClassValue<Map<String, T>> byName() {
    return new ClassValue<Map<String, T>>() {
      @Override
      protected Map<String, T> computeValue(Class<?> type) {
        return new ConcurrentHashMap<>();
      }
    };
  }

  private static Field findField(Class<?> owner, String name) {
    // A trait can bring a field of the same name as the class's own, and the order of fields is not defined.
    Field found = null;
    for (Field field : owner.getDeclaredFields()) {
      if (field.getName().equals(name) || (found == null && field.getName().endsWith("$$" + name))) {
        field.setAccessible(true);
        found = field;
      }
    }
    return found;
  }

  private static Method find(Class<?> type, String name, Object[] arguments) {
    for (Method method : type.getMethods()) {
      if (method.getName().equals(name) && accepts(method.getParameterTypes(), arguments)) {
        method.setAccessible(true);
        return method;
      }
    }
    throw new NoSuchMethodError(type.getName() + "." + name);
  }

  private static boolean accepts(Class<?>[] parameters, Object[] arguments) {
    boolean accepts = parameters.length == arguments.length;
    for (int i = 0; accepts && i < parameters.length; i++) {
      accepts = parameters[i].isPrimitive() || arguments[i] == null || parameters[i].isInstance(arguments[i]);
    }
    return accepts;
  }
}
