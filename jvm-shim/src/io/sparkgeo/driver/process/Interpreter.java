package io.sparkgeo.driver.process;

import java.io.File;
import org.apache.spark.SparkFiles;

/** One way to run sparkgeo's modules: a Python that has them installed, or one that is given a bundle. */
public final class Interpreter {
  /** A bundle's folder among Spark's files, which Spark removes when the application ends. */
  private static final String UNPACKED = ".sparkgeo-bundle";

  private final String python;
  /** Null for an installed package. */
  private final File bundle;

  Interpreter(String python, File bundle) {
    this.python = python;
    this.bundle = bundle;
  }

  /** Returns the command that runs a module, whatever is in the working directory. */
  public ProcessBuilder command(String module) {
    // The flags keep the node's own packages out.
    ProcessBuilder command =
        bundle == null
            ? new ProcessBuilder(python, "-m", module)
            : new ProcessBuilder(python, "-I", "-S", bundle.getAbsolutePath(), SparkFiles.get(UNPACKED), module);
    command.environment().put("PYTHONSAFEPATH", "1");
    command.environment().put("OPENBLAS_NUM_THREADS", "1");
    return command;
  }

  boolean hasBundle() {
    return bundle != null;
  }

  @Override
  public String toString() {
    return bundle == null ? python : python + " with " + bundle.getName();
  }
}
