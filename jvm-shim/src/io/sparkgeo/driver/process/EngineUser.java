package io.sparkgeo.driver.process;

import io.sparkgeo.driver.protocol.Bridge;
import io.sparkgeo.driver.protocol.Command;
import io.sparkgeo.driver.protocol.CommandTable;

/** The part of the shim that works with an engine, as the supervisor sees it. */
public interface EngineUser {
  /** Adds the commands that it carries out, for a new engine. */
  void takeCommands(CommandTable commands);

  /** The engine runs, but wants to hear only of machines. It follows {@link #engineDown}. */
  default void engineStandsBy(Bridge engine) {}

  /** The same engine is ready again each time that it has found another site. */
  void engineReady(Bridge engine, Command.Ready terms);

  void engineDown(String reason);
}
