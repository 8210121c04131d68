package io.sparkgeo.internals;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import scala.Option;

/** Reaches members that are private, or whose types differ between Spark or Scala versions. */
public final class Reflect {
  private static final ClassValue<Map<String, Method>> METHODS =
      new ClassValue<Map<String, Method>>() {
        @Override
        protected Map<String, Method> computeValue(Class<?> type) {
          return new ConcurrentHashMap<>();
        }
      };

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
    for (Method method : target.getClass().getMethods()) {
      if (method.getName().equals(name)) {
        return true;
      }
    }
    return false;
  }

  /** Finds a field, also under the longer name that scalac gives one that an inner class uses. */
  public static Field field(Class<?> owner, String name) throws NoSuchFieldException {
    for (Field field : owner.getDeclaredFields()) {
      if (field.getName().equals(name) || field.getName().endsWith("$$" + name)) {
        field.setAccessible(true);
        return field;
      }
    }
    throw new NoSuchFieldException(owner.getSimpleName() + "." + name);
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
