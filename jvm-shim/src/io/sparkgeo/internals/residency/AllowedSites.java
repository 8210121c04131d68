package io.sparkgeo.internals.residency;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Pattern;

/** A residency rule: the sites where a stage's tasks may run. It goes to the engine as it is. */
public final class AllowedSites {
  /** Near spellings count, since ignoring one would let data out. */
  private static final Pattern KEY =
      Pattern.compile("(?i)(spark\\.)?sparkgeo\\.(policy\\.)?allowed[._-]?sites?");

  /** In lower case. Empty for a rule that names no site, and so allows none. */
  public final Set<String> names = new LinkedHashSet<>();

  /** The values of the settings that it was made of. */
  private final List<String> texts = new ArrayList<>();
  /** Why it applies, where the user may not expect it to; or empty. */
  private String note = "";

  private AllowedSites() {}

  static boolean isKey(String key) {
    return KEY.matcher(key).matches();
  }

  /** Returns null for a value that is null or blank, which sets no rule. */
  static AllowedSites parse(String text) {
    if (text == null || text.trim().isEmpty()) {
      return null;
    }
    AllowedSites rule = new AllowedSites();
    rule.texts.add(text.trim());
    for (String name : text.split(",")) {
      rule.names.add(fold(name));
    }
    rule.names.remove("");
    return rule;
  }

  /** Returns the rule that keeps both. Null stands for no rule. */
  static AllowedSites both(AllowedSites one, AllowedSites other) {
    if (one == null || other == null) {
      return one == null ? other : one;
    }
    AllowedSites rule = one.noting(one.note.isEmpty() ? other.note : one.note);
    rule.names.retainAll(other.names);
    other.texts.stream().filter(text -> !one.texts.contains(text)).forEach(rule.texts::add);
    return rule;
  }

  AllowedSites noting(String why) {
    AllowedSites copy = new AllowedSites();
    copy.names.addAll(names);
    copy.texts.addAll(texts);
    copy.note = why;
    return copy;
  }

  /** Null stands for a site that is not known, which is never allowed. */
  public boolean contains(String site) {
    return site != null && names.contains(fold(site));
  }

  /** Whether it joins rules that have no site in common. */
  public boolean conflicts() {
    return names.isEmpty() && texts.size() > 1;
  }

  /** Returns sentences to end a message with, after a space; or nothing. */
  public String explanation() {
    return note.isEmpty() ? "" : " " + note;
  }

  @Override
  public String toString() {
    return "allowedSites=" + String.join(" and allowedSites=", texts);
  }

  private static String fold(String name) {
    return name.trim().toLowerCase(Locale.ROOT);
  }
}
