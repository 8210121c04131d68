package io.sparkgeo.driver.rewrite;

import io.sparkgeo.internals.Recent;
import java.util.HashMap;
import java.util.Map;

/** Which executor fetches each piece of a broadcast for its site, and how long that may take. For one thread. */
final class PieceClaims {
  private static final int REMEMBERED_CLAIMS = 20_000;

  /** The pieces that are on their way into one site, and share its link. */
  private static final class Inflow {
    double claimedS;
    double busyUntilS = nowS();
  }

  static final class Claim {
    final String executorId;

    private final double startS = nowS();
    private final Inflow inflow;
    /** What the site had claimed in all, less what was still on its way. */
    private final double settledS;

    private Claim(String executorId, Inflow inflow, double patienceS) {
      this.executorId = executorId;
      this.inflow = inflow;
      double backlogS = Math.max(0, inflow.busyUntilS - startS);
      settledS = inflow.claimedS - backlogS;
      inflow.claimedS += patienceS;
      inflow.busyUntilS = startS + backlogS + patienceS;
    }

    double ageS() {
      return nowS() - startS;
    }

    /** For this piece, and for all that have shared the link with it. */
    double patienceS() {
      return inflow.claimedS - settledS;
    }
  }

  private final Map<Integer, Inflow> inflows = new HashMap<>();
  private final Map<String, Claim> claims = Recent.map(REMEMBERED_CLAIMS);

  /** Returns the first claim to the piece at this site. */
  Claim claim(String piece, int site, String executorId, double patienceS) {
    Inflow inflow = inflows.computeIfAbsent(site, unused -> new Inflow());
    return claims.computeIfAbsent(site + piece, unused -> new Claim(executorId, inflow, patienceS));
  }

  /** Returns null if there is none. */
  Claim find(String piece, int site) {
    return claims.get(site + piece);
  }

  private static double nowS() {
    return System.nanoTime() / 1e9;
  }
}
