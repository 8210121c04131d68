package io.sparkgeo.driver.process;

import io.sparkgeo.driver.support.Settings;
import java.io.File;
import java.net.URISyntaxException;
import java.security.CodeSource;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.SparkConf;

/** Finds the Python interpreters that might run the engine. */
public final class Interpreters {
  private Interpreters() {}

  /** The user's choice alone, if there is one; otherwise PySpark's, then the jar's own. */
  public static List<String> candidates(Settings settings, SparkConf conf) {
    if (settings.text("python") != null) {
      return Collections.singletonList(settings.text("python"));
    }
    Set<String> found = new LinkedHashSet<>();
    found.add(conf.get("spark.pyspark.driver.python", null));
    found.add(conf.get("spark.pyspark.python", null));
    found.add(System.getenv("PYSPARK_DRIVER_PYTHON"));
    found.add(System.getenv("PYSPARK_PYTHON"));
    found.add("python3");
    found.add(besideJar());
    // A driver's "Python" is often a notebook launcher.
    found.removeIf(name -> name == null || new File(name).getName().matches("|(jupyter|ipython).*"));
    return new ArrayList<>(found);
  }

  /** Returns the command that runs one of sparkgeo's modules, whatever is in the working directory. */
  public static ProcessBuilder command(String python, String module) {
    ProcessBuilder command = new ProcessBuilder(python, "-m", module);
    command.environment().put("PYTHONSAFEPATH", "1");
    command.environment().put("OPENBLAS_NUM_THREADS", "1");
    return command;
  }

  /** The interpreter of the environment that the jar was installed into, or null. */
  private static String besideJar() {
    CodeSource source = Interpreters.class.getProtectionDomain().getCodeSource();
    try {
      File folder = source == null ? null : new File(source.getLocation().toURI());
      while (folder != null && !folder.getName().equals("site-packages")) {
        folder = folder.getParentFile();
      }
      File python = new File(folder, "../../../bin/python3");
      return folder != null && python.canExecute() ? python.toPath().normalize().toString() : null;
    } catch (URISyntaxException | IllegalArgumentException notAFile) {
      return null;
    }
  }
}
