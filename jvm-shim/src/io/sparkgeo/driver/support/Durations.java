package io.sparkgeo.driver.support;

import java.text.Normalizer;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads a time as the engine's {@code parse_seconds} does. One table of cases tests both. */
public final class Durations {
  private static final int MAX_CHARS = 100;
  private static final double MAX_QUANTITY = 1e21;
  /** A century, which is as good as never, and of which sums and small multiples still fit a long. */
  private static final long MAX_MS = 100L * 365 * 86_400_000;

  private static final Pattern QUANTITY =
      Pattern.compile(
          "(?sU)\\s*([+-]?)([.,]?[0-9](?:[0-9.,_' ]*[0-9])?\\.?)(?:[eE]([+-]?[0-9]+))?(.*)");
  private static final Pattern AMBIGUOUS_COMMA = Pattern.compile("[1-9][0-9]{0,2},[0-9]{3}");
  private static final Pattern PLAIN = Pattern.compile("[0-9]*[.,]?[0-9]*");
  private static final Pattern GROUPED =
      Pattern.compile("([1-9][0-9]{0,2}([,._' ])[0-9]{3}(?:\\2[0-9]{3})*)(?:(?!\\2)[.,]([0-9]+))?");
  private static final Map<String, Double> SECONDS_IN = new HashMap<>();

  static {
    name(1e-6, "us", "\u03bcs");
    name(1e-3, "ms", "msec", "millisecond", "milliseconds");
    name(1, "", "s", "sec", "secs", "second", "seconds");
    name(60, "m", "min", "mins", "minute", "minutes");
    name(3600, "h", "hr", "hrs", "hour", "hours");
    name(86_400, "d", "day", "days");
  }

  private Durations() {}

  /** Returns nothing for text that is not a time, or is ambiguous. A bare number is seconds. */
  public static OptionalDouble parseSeconds(String text) {
    // NFKC turns no-break spaces and full-width digits into plain ones.
    String plain = Normalizer.normalize(text, Normalizer.Form.NFKC).replace('\u2212', '-');
    Matcher quantity = QUANTITY.matcher(plain);
    if (text.length() > MAX_CHARS || !quantity.matches()) {
      return OptionalDouble.empty();
    }
    String digits = plainDigits(quantity.group(2));
    Double unitS = SECONDS_IN.get(quantity.group(4).replaceAll("(?U)\\s", "").toLowerCase(Locale.ROOT));
    if (digits == null || unitS == null) {
      return OptionalDouble.empty();
    }
    String exponent = quantity.group(3) == null ? "0" : quantity.group(3);
    double number = Double.parseDouble(quantity.group(1) + digits + "e" + exponent);
    boolean isInRange = number >= 0 && Math.max(number, number * unitS) <= MAX_QUANTITY;
    return isInRange ? OptionalDouble.of(Math.abs(number) * unitS) : OptionalDouble.empty();
  }

  public static long toMs(double seconds) {
    return Math.min(Math.round(1000 * seconds), MAX_MS);
  }

  /** Returns null unless it is clear which mark groups thousands and which begins the decimals. */
  private static String plainDigits(String written) {
    if (AMBIGUOUS_COMMA.matcher(written).matches()) {
      return null;
    }
    if (PLAIN.matcher(written).matches()) {
      return written.replace(',', '.');
    }
    Matcher grouped = GROUPED.matcher(written);
    if (!grouped.matches()) {
      return null;
    }
    String decimals = grouped.group(3) == null ? "0" : grouped.group(3);
    return grouped.group(1).replace(grouped.group(2), "") + "." + decimals;
  }

  private static void name(double seconds, String... names) {
    for (String name : names) {
      SECONDS_IN.put(name, seconds);
    }
  }
}
