package io.sparkgeo.internals;

import java.util.LinkedHashMap;
import java.util.Map;

/** Memory that stays bounded in an application that runs for months. */
public final class Recent {
  private Recent() {}

  /** Returns a map that forgets its least recently used entry when it is full. */
  public static <K, V> Map<K, V> map(int capacity) {
    return new LinkedHashMap<K, V>(16, 0.75f, true) {
      private static final long serialVersionUID = 1L;

      @Override
      protected boolean removeEldestEntry(Map.Entry<K, V> eldest) {
        return size() > capacity;
      }
    };
  }
}
