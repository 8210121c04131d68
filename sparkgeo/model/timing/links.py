"""Queues on links. Each serves fetches in the order they were asked for, as Spark's connections do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.network import Network


class LinkQueues:
    """When each link, uplink and downlink will have served all that has been asked of it.

    Its tables are [to][from] lists, because a play makes thousands of fetches that are too small for numpy.
    """

    def __init__(self, network: Network, link_free_s: FloatArray | None = None) -> None:
        """`link_free_s` is [from, to]."""
        count = len(network.sites)
        free_s = np.zeros((count, count)) if link_free_s is None else link_free_s
        self._free_s: list[list[float]] = free_s.T.tolist()
        self._up_free_s, self._down_free_s = [0.0] * count, [0.0] * count
        self.set_rates(network)

    def set_rates(self, network: Network) -> None:
        """Fetches that are queued keep the times that they were given."""
        self._s_per_byte: list[list[float]] = (1 / network.path_bytes_per_s).T.tolist()
        self._up_s_per_byte: list[float] = (1 / network.uplink_bytes_per_s).tolist()
        self._down_s_per_byte: list[float] = (1 / network.downlink_bytes_per_s).tolist()

    def fetch(self, input_bytes: Sequence[float], site: int, now_s: float) -> float:
        """Queue a task's fetches from each site, and return when the last should arrive."""
        free_s, s_per_byte = self._free_s[site], self._s_per_byte[site]
        done_s, remote_bytes = now_s, 0.0
        for source, size in enumerate(input_bytes):
            if size and source != site:
                remote_bytes += size
                free_s[source] = max(free_s[source], now_s) + size * s_per_byte[source]
                done_s = max(done_s, free_s[source])
                if self._up_s_per_byte[source]:
                    up_s = max(self._up_free_s[source], now_s) + size * self._up_s_per_byte[source]
                    self._up_free_s[source], done_s = up_s, max(done_s, up_s)
        if remote_bytes and self._down_s_per_byte[site]:
            down_s = max(self._down_free_s[site], now_s) + remote_bytes * self._down_s_per_byte[site]
            self._down_free_s[site], done_s = down_s, max(done_s, down_s)
        return done_s

    def busy_s(self, now_s: float) -> FloatArray:
        """Return [from, to] seconds until each link is free."""
        busy_s: FloatArray = np.maximum(np.array(self._free_s).T - now_s, 0)
        return busy_s


@dataclass(frozen=True, eq=False)
class Fetch:
    """One running task's place in the queues."""

    site: int
    #: When its last byte should arrive.
    done_s: float
    #: [from] The time that it needs of each link and uplink, and then of its own site's downlink.
    link_s: FloatArray
    up_s: FloatArray
    down_s: float


class LiveLinkQueues(LinkQueues):
    """The queues of tasks that really run. Spark reports no progress within a fetch, only each task's end."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        count = len(network.sites)
        self._owed_s = np.zeros((count, count))
        self._up_owed_s, self._down_owed_s = np.zeros(count), np.zeros(count)

    def start(self, input_bytes: FloatArray, site: int, now_s: float) -> Fetch:
        remote_bytes = np.where(np.arange(len(input_bytes)) == site, 0.0, input_bytes)
        fetch = Fetch(
            site,
            self.fetch(remote_bytes.tolist(), site, now_s),
            remote_bytes * self._s_per_byte[site],
            remote_bytes * self._up_s_per_byte,
            float(remote_bytes.sum()) * self._down_s_per_byte[site],
        )
        self._owe(fetch, 1)
        return fetch

    def end(self, fetch: Fetch, now_s: float) -> None:
        """Forget a task. If the links were faster than the topology says, no false backlog builds up."""
        self._owe(fetch, -1)
        site = fetch.site
        self._free_s[site] = np.minimum(self._free_s[site], now_s + self._owed_s[site]).tolist()
        self._up_free_s = np.minimum(self._up_free_s, now_s + self._up_owed_s).tolist()
        self._down_free_s = np.minimum(self._down_free_s, now_s + self._down_owed_s).tolist()

    def _owe(self, fetch: Fetch, sign: int) -> None:
        self._owed_s[fetch.site] += sign * fetch.link_s
        self._up_owed_s += sign * fetch.up_s
        self._down_owed_s[fetch.site] += sign * fetch.down_s
