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
  /** What `sparkgeo bundle` calls it. */
  private static final String USUAL_BUNDLE = "sparkgeo-bundle.zip";

  private Interpreters() {}

  /** A bundle that is named is the only choice. One that came with the application or the jar is the last. */
  public static List<Interpreter> candidates(Settings settings, SparkConf conf) {
    String named = settings.text("bundle");
    File bundle = named == null ? usualBundle() : Settings.fileNamed(named);
    List<String> pythons = pythons(settings, conf);
    List<Interpreter> candidates = new ArrayList<>();
    if (named == null) {
      pythons.forEach(python -> candidates.add(new Interpreter(python, null)));
    }
    if (named != null || bundle.exists()) {
      pythons.forEach(python -> candidates.add(new Interpreter(python, bundle)));
    }
    return candidates;
  }

  private static File usualBundle() {
    File shipped = Settings.fileNamed(USUAL_BUNDLE);
    return shipped.exists() || jar() == null ? shipped : new File(jar().getParentFile(), USUAL_BUNDLE);
  }

  /** The user's choice alone, if there is one; otherwise PySpark's, then the jar's own. */
  private static List<String> pythons(Settings settings, SparkConf conf) {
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

  /** The interpreter of the environment that the jar was installed into, or null. */
  private static String besideJar() {
    File folder = jar();
    while (folder != null && !folder.getName().equals("site-packages")) {
      folder = folder.getParentFile();
    }
    File python = new File(folder, "../../../bin/python3");
    return folder != null && python.canExecute() ? python.toPath().normalize().toString() : null;
  }

  /** Null if it is not a file. */
  private static File jar() {
    CodeSource source = Interpreters.class.getProtectionDomain().getCodeSource();
    try {
      return source == null ? null : new File(source.getLocation().toURI());
    } catch (URISyntaxException | IllegalArgumentException notAFile) {
      return null;
    }
  }
}
