"""Learns which links are much slower or faster than the topology says, from the shuffle fetches on them."""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.network import Network

Link = tuple[int, int]

#: A sample covers about a second. One in which the link was awaited for less than this says too little.
_LEAST_BUSY_S = 0.5
_SAMPLES = 5
_LEAST_SAMPLES = 3
#: A sample arrives up to two periods late, when the tasks that it saw may have ended.
_RECENT_PERIODS = 3
#: The topology's figure stands unless the fetches differ from it by this factor; a learnt one, by the next.
_DOUBT_FACTOR = 1.6
_REVISE_FACTOR = 1.25
#: With this share of an uplink or downlink in use, that and not the link may be what holds a fetch back.
_CAPPED_SHARE = 0.7
#: Plans avoid a slow link, so nothing would show that it has recovered. After this long it is tried again.
_FORGET_S = 600.0


@dataclass
class _Evidence:
    bytes_per_s: deque[float]
    last_s: float = 0.0


class LinkRates:
    def __init__(self, stated: Network) -> None:
        self.stated = stated
        self.learnt: dict[Link, float] = {}
        self._evidence: dict[Link, _Evidence] = defaultdict(lambda: _Evidence(deque(maxlen=_SAMPLES)))
        self._recently_asked_bytes: deque[FloatArray] = deque(maxlen=_RECENT_PERIODS)

    def network(self) -> Network:
        bytes_per_s = self.stated.bytes_per_s.copy()
        for link, rate in self.learnt.items():
            bytes_per_s[link] = rate
        return replace(self.stated, bytes_per_s=bytes_per_s)

    def restate(self, stated: Network) -> None:
        """A link whose stated rate has changed starts afresh."""
        for link in list(self._evidence):
            if stated.bytes_per_s[link] != self.stated.bytes_per_s[link]:
                del self._evidence[link]
                self.learnt.pop(link, None)
        self.stated = stated

    def observe(
        self,
        fetches: Sequence[tuple[int, int, float, float]],
        asked_bytes: FloatArray,
        shared: Collection[Link],
        now_s: float,
    ) -> list[Link]:
        """Take one period's (from, to, bytes, seconds awaited), and return the links whose rate has changed.

        Idle time is in no sample, so an idle link or a slow reader never lowers a rate. Nor does a link in
        `shared`, which also carries reads that the samples do not count, or one whose opposite is busy and
        far slower, since the requests for its data queue there.

        `asked_bytes[from, to]` is what the running tasks fetch in all. If that soon arrives even at the rate
        seen, the link was awaited in many short fetches, whose pace round trips set, not its bandwidth.
        """
        rates = np.zeros_like(self.stated.bytes_per_s)
        for source, target, size_bytes, seconds in fetches:
            rates[source, target] = size_bytes / seconds
        capped = (rates.sum(axis=1) > _CAPPED_SHARE * self.stated.uplink_bytes_per_s)[:, None] | (
            rates.sum(axis=0) > _CAPPED_SHARE * self.stated.downlink_bytes_per_s
        )
        starved = (rates.T > 0) & (rates > _DOUBT_FACTOR * rates.T) & (rates < self.stated.bytes_per_s)
        self._recently_asked_bytes.append(asked_bytes)
        is_brief = np.max(self._recently_asked_bytes, axis=0) < rates * _LEAST_BUSY_S
        misleading = capped | starved | (is_brief & (rates < self.network().bytes_per_s))
        changed = []
        for source, target, _, seconds in fetches:
            link = source, target
            if seconds >= _LEAST_BUSY_S and not misleading[link] and link not in shared:
                evidence = self._evidence[link]
                evidence.bytes_per_s.append(float(rates[link]))
                evidence.last_s = now_s
                if len(evidence.bytes_per_s) >= _LEAST_SAMPLES and self._revise(
                    link, list(evidence.bytes_per_s)
                ):
                    changed.append(link)
        return changed

    def forget_old(self, now_s: float) -> list[Link]:
        """Return the links that go back to the topology's rate for want of news."""
        old = [link for link, evidence in self._evidence.items() if now_s - evidence.last_s > _FORGET_S]
        for link in old:
            del self._evidence[link]
        return [link for link in old if self.learnt.pop(link, None) is not None]

    def _revise(self, link: Link, samples: list[float]) -> bool:
        seen = median(samples)
        stated, learnt = float(self.stated.bytes_per_s[link]), self.learnt.get(link)
        if learnt is not None and _within(seen, stated, _REVISE_FACTOR):
            del self.learnt[link]
            return True
        # A busy sender slows some samples, but a slow link slows them all.
        if learnt is None and any(
            _within(one, stated, _DOUBT_FACTOR) for one in (seen, *samples[-_LEAST_SAMPLES:])
        ):
            return False
        if learnt is not None and _within(seen, learnt, _REVISE_FACTOR):
            return False
        self.learnt[link] = seen
        return True


def _within(first: float, second: float, factor: float) -> bool:
    return first < factor * second and second < factor * first
