package io.sparkgeo.internals.plan;

import io.sparkgeo.internals.Reflect;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.xbean.asm9.ClassWriter;
import org.apache.xbean.asm9.MethodVisitor;
import org.apache.xbean.asm9.Opcodes;

/**
 * Runs an action each time that a physical operator is about to make its RDD, once its subqueries have ended.
 * Only then does a scan under dynamic partition pruning know its files.
 *
 * <p>Spark empties the operator's list of running subqueries at that moment, so the list is replaced by one
 * that says when it is emptied. The field is transient: no executor sees it.
 */
final class BeforeExecution {
  private static final String LIST = "SparkGeoSubqueries";
  private static final String BUFFER = "scala/collection/mutable/ArrayBuffer";
  private static final String ACTION = "Ljava/lang/Runnable;";

  private static Constructor<?> list;

  private BeforeExecution() {}

  /** Replaces any earlier action. An operator that has subqueries running already is left as it is. */
  static void of(Object operator, Runnable action) throws ReflectiveOperationException {
    Field running = Reflect.field(SparkPlan.class, "runningSubqueries");
    if (Reflect.list(running.get(operator), Object.class).isEmpty()) {
      running.set(operator, listConstructor().newInstance(action));
    }
  }

  private static synchronized Constructor<?> listConstructor() throws ReflectiveOperationException {
    if (list == null) {
      byte[] code = listClass();
      ClassLoader loader =
          new ClassLoader(SparkPlan.class.getClassLoader()) {
            @Override
            protected Class<?> findClass(String name) throws ClassNotFoundException {
              return name.equals(LIST) ? defineClass(name, code, 0, code.length) : super.findClass(name);
            }
          };
      list = loader.loadClass(LIST).getConstructor(Runnable.class);
    }
    return list;
  }

  /**
   * An ArrayBuffer whose {@code clear} also runs the action that it was made with. It is written with the ASM that
   * Spark ships, since Java's compilers refuse to extend Scala's collections.
   */
  private static byte[] listClass() {
    ClassWriter type = new ClassWriter(ClassWriter.COMPUTE_MAXS);
    type.visit(Opcodes.V1_8, Opcodes.ACC_PUBLIC | Opcodes.ACC_SUPER, LIST, null, BUFFER, null);
    type.visitField(Opcodes.ACC_PRIVATE, "action", ACTION, null, null);

    MethodVisitor constructor = afterSuper(type, "<init>", "(" + ACTION + ")V");
    constructor.visitVarInsn(Opcodes.ALOAD, 1);
    constructor.visitFieldInsn(Opcodes.PUTFIELD, LIST, "action", ACTION);
    end(constructor);

    MethodVisitor clear = afterSuper(type, "clear", "()V");
    clear.visitFieldInsn(Opcodes.GETFIELD, LIST, "action", ACTION);
    clear.visitMethodInsn(Opcodes.INVOKEINTERFACE, "java/lang/Runnable", "run", "()V", true);
    end(clear);
    return type.toByteArray();
  }

  /** Begins a method that calls the buffer's own, and leaves {@code this} on the stack. */
  private static MethodVisitor afterSuper(ClassWriter type, String name, String descriptor) {
    MethodVisitor method = type.visitMethod(Opcodes.ACC_PUBLIC, name, descriptor, null, null);
    method.visitVarInsn(Opcodes.ALOAD, 0);
    method.visitMethodInsn(Opcodes.INVOKESPECIAL, BUFFER, name, "()V", false);
    method.visitVarInsn(Opcodes.ALOAD, 0);
    return method;
  }

  private static void end(MethodVisitor method) {
    method.visitInsn(Opcodes.RETURN);
    method.visitMaxs(0, 0);
  }
}
