package io.sparkgeo.driver.protocol;

import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;

/** Who carries out each kind of command. */
public final class CommandTable {
  private final Map<Class<?>, Consumer<Command>> handlers = new HashMap<>();

  /** The kind may be an abstract class that several commands extend. */
  public <C extends Command> void on(Class<C> kind, Consumer<C> handler) {
    handlers.put(kind, command -> handler.accept(kind.cast(command)));
  }

  void carryOut(Command command) {
    Class<?> kind = command.getClass();
    while (!handlers.containsKey(kind)) {
      kind = kind.getSuperclass();
    }
    handlers.get(kind).accept(command);
  }
}
