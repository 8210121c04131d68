package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.lang.reflect.Constructor;
import java.lang.reflect.Method;
import java.lang.reflect.Parameter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.plans.QueryPlan;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import scala.Product;

/** Reads and copies Catalyst's plans and expressions, whose constructors differ between Spark versions. */
public final class Nodes {
  /** Looked up once: a plan has dozens of classes, each with hundreds of methods to search. */
  private static final Method CHILDREN = methodOf(TreeNode.class, "children");

  private static final Method EXPRESSIONS = methodOf(QueryPlan.class, "expressions");

  private Nodes() {}

  static String kindOf(Object node) {
    return node.getClass().getSimpleName();
  }

  static List<Object> childrenOf(Object node) {
    return listOf(node, CHILDREN);
  }

  static List<Object> expressionsOf(Object plan) {
    return listOf(plan, EXPRESSIONS);
  }

  /** Returns what a getter gives as a Seq or an Option. */
  static List<Object> partsOf(Object node, String getter) {
    return Reflect.list(Reflect.call(node, getter), Object.class);
  }

  public static boolean hasJoin(Object plan) {
    return kindOf(plan).endsWith("JoinExec") || childrenOf(plan).stream().anyMatch(Nodes::hasJoin);
  }

  /** Applies a change to each node of a stage, children first. Earlier stages are its leaves. */
  public static Object changed(Object plan, UnaryOperator<Object> change) {
    List<Object> children = childrenOf(plan);
    boolean differs = false;
    for (int i = 0; i < children.size(); i++) {
      Object child = changed(children.get(i), change);
      differs |= child != children.set(i, child);
    }
    return change.apply(differs ? withChildren(plan, children) : plan);
  }

  /** As Scala's {@code copy(name = value, ...)}. */
  static Object copy(Object node, Object... namesAndValues) {
    Product original = (Product) node;
    Method copy =
        Arrays.stream(node.getClass().getDeclaredMethods())
            .filter(method -> method.getName().equals("copy"))
            .findFirst()
            .orElseThrow(() -> new NoSuchMethodError(kindOf(node) + ".copy"));
    List<String> names = new ArrayList<>();
    Object[] arguments = new Object[original.productArity()];
    for (Parameter parameter : copy.getParameters()) {
      arguments[names.size()] = original.productElement(names.size());
      names.add(parameter.getName());
    }
    for (int i = 0; i < namesAndValues.length; i += 2) {
      arguments[names.indexOf(namesAndValues[i])] = namesAndValues[i + 1];
    }
    try {
      return copy.invoke(node, arguments);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(kindOf(node) + " cannot be copied: " + e.getCause(), e);
    }
  }

  /** Calls a node's longest constructor. Later versions of Spark have added parameters, which get their defaults. */
  static <T> T create(Class<T> type, Object... leading) {
    Constructor<?> constructor =
        Collections.max(Arrays.asList(type.getConstructors()), Comparator.comparing(Constructor::getParameterCount));
    Object[] arguments = Arrays.copyOf(leading, constructor.getParameterCount());
    try {
      for (int i = 0; i < arguments.length; i++) {
        if (i >= leading.length) {
          boolean isFlag = constructor.getParameterTypes()[i] == boolean.class;
          arguments[i] = isFlag ? false : type.getMethod("$lessinit$greater$default$" + (i + 1)).invoke(null);
        } else if (arguments[i] instanceof List) {
          arguments[i] = Reflect.seq((List<?>) arguments[i]);
        }
      }
      return type.cast(constructor.newInstance(arguments));
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(type.getSimpleName() + " cannot be made: " + e.getCause(), e);
    }
  }

  static Object withChildren(Object node, List<Object> children) {
    return Reflect.call(node, "withNewChildren", Reflect.seq(children));
  }

  private static List<Object> listOf(Object node, Method getter) {
    try {
      return Reflect.list(getter.invoke(node), Object.class);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(e);
    }
  }

  private static Method methodOf(Class<?> type, String name) {
    try {
      return type.getMethod(name);
    } catch (NoSuchMethodException e) {
      throw new NoSuchMethodError(e.getMessage());
    }
  }
}
