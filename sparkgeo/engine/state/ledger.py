"""Counts the bytes that a stage's attempts moved, by kind and by link."""

from dataclasses import dataclass, field

import numpy as np

from sparkgeo.engine.learn.scan_sizes import ScanSizes
from sparkgeo.engine.protocol.events import TaskEnd
from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.tasks import NO_SITE

_METRICS = ("shuffle_read_bytes", "shuffle_remote_bytes", "input_bytes", "input_records", "result_bytes")
_ATTEMPT = np.dtype(
    [("task", np.intp), ("site", np.intp), ("succeeded", bool), ("has_metrics", bool)]
    + [(name, float) for name in _METRICS]
)
#: A kind counts as measured unless more than this share of its bytes between sites is estimated.
_NEGLIGIBLE_SHARE = 0.01
#: Summing takes several [attempt, site] tables, which for a whole wide stage would be hundreds of MB.
_ATTEMPTS_AT_ONCE = 2000


@dataclass(eq=False)
class Traffic:
    site_count: int
    #: [from, to] for each kind that has any bytes, and the part of that which is estimated.
    bytes_by_kind: dict[str, FloatArray] = field(default_factory=dict)
    estimated_by_kind: dict[str, FloatArray] = field(default_factory=dict)
    #: Sent from or to a place that is in no site.
    unplaced_bytes: float = 0.0

    @property
    def total_bytes(self) -> FloatArray:
        return sum(self.bytes_by_kind.values(), self._nothing())

    def is_measured(self, kind: str) -> bool:
        whole, estimated = self.bytes_by_kind[kind], self.estimated_by_kind[kind]
        counted = ~np.eye(self.site_count, dtype=bool) if whole.sum() > whole.trace() else slice(None)
        return bool(estimated[counted].sum() <= _NEGLIGIBLE_SHARE * whole[counted].sum())

    def add(self, kind: str, from_sites: FloatArray, to_site: IntArray, measured: BoolArray | bool) -> None:
        """`from_sites` is [transfer, site], and the others are [transfer]."""
        if not from_sites.any():
            return
        estimated = from_sites * ~np.broadcast_to(measured, len(to_site))[:, None]
        for totals, sizes in ((self.bytes_by_kind, from_sites), (self.estimated_by_kind, estimated)):
            np.add.at(totals.setdefault(kind, self._nothing()).T, to_site, sizes)

    def _nothing(self) -> FloatArray:
        return np.zeros((self.site_count, self.site_count))


class Ledger:
    """Notes events, and sums them only when asked: a stage's input may be known after its tasks end."""

    def __init__(self, site_count: int) -> None:
        self._site_count = site_count
        #: None while the input is not known.
        self.scans: ScanSizes | None = None
        self._attempts: list[tuple[float, ...]] = []
        self._broadcasts: list[tuple[int, int, float]] = []

    def note_attempt(self, event: TaskEnd, site: int) -> None:
        metrics = [getattr(event.metrics, name) if event.metrics else 0 for name in _METRICS]
        self._attempts.append((event.task, site, event.succeeded, event.metrics is not None, *metrics))

    def note_broadcast(self, sender: int, receiver: int, size_bytes: float) -> None:
        self._broadcasts.append((sender, receiver, size_bytes))

    def take(self, driver: int) -> Traffic:
        """Return all that has been noted since the last call."""
        traffic, attempts = Traffic(self._site_count), np.array(self._attempts, dtype=_ATTEMPT)
        for sender, receiver, size_bytes in self._broadcasts:
            self._add_direct(traffic, "broadcasts", np.array([sender]), receiver, np.array([size_bytes]))
        self._attempts, self._broadcasts = [], []

        done = attempts[attempts["succeeded"]]
        self._add_direct(traffic, "results", done["site"], driver, done["result_bytes"])
        is_placed = (attempts["site"] != NO_SITE) & (self.scans is not None)
        unplaced = attempts[~is_placed]
        traffic.unplaced_bytes += float((unplaced["shuffle_remote_bytes"] + unplaced["input_bytes"]).sum())
        placed = attempts[is_placed]
        for start in range(0, len(placed), _ATTEMPTS_AT_ONCE):
            self._add_reads(traffic, placed[start : start + _ATTEMPTS_AT_ONCE])
        return traffic

    def _add_direct(
        self, traffic: Traffic, kind: str, senders: IntArray, receiver: int, sizes: FloatArray
    ) -> None:
        known = (senders != NO_SITE) & (receiver != NO_SITE)
        traffic.unplaced_bytes += float(sizes[~known].sum())
        by_sender = np.bincount(senders[known], sizes[known], self._site_count).astype(float)
        traffic.add(kind, by_sender[None], np.array([receiver]), True)

    def _add_reads(self, traffic: Traffic, attempts: np.ndarray) -> None:
        """Each attempt's own totals are split over sites as its input is."""
        assert self.scans is not None
        listed, tasks, sites = self.scans.listed, attempts["task"], attempts["site"]
        succeeded, has_metrics = attempts["succeeded"], attempts["has_metrics"]

        shuffles, free_shuffle_bytes = listed.shuffle_bytes[tasks], listed.free_shuffle_bytes[tasks]
        shuffle_share = attempts["shuffle_read_bytes"] / np.maximum(
            shuffles.sum(axis=1) + free_shuffle_bytes, 1
        )
        files, free_file_bytes = listed.file_bytes[tasks], listed.free_file_bytes[tasks]
        read_bytes, believed = self.scans.read_bytes(
            tasks, attempts["input_records"], attempts["input_bytes"]
        )
        file_share = read_bytes / np.maximum(files.sum(axis=1) + free_file_bytes, 1)
        # Of an attempt that left no metrics, only what it set out to read is known.
        shuffle_share = np.where(has_metrics, shuffle_share, 1)
        file_share = np.where(has_metrics, file_share, self.scans.reading.expected_share[tasks])
        traffic.unplaced_bytes += float(shuffle_share @ free_shuffle_bytes + file_share @ free_file_bytes)

        near = listed.has_copy[tasks, sites]
        for kind, sizes, measured in (
            ("shuffles", shuffles * shuffle_share[:, None], has_metrics),
            ("scans", _from_own_site(files * file_share[:, None], sites, near), has_metrics & believed),
            # Spark knows a block's size where it is kept, not as it is sent.
            ("cached", _from_own_site(listed.cached_bytes[tasks], sites, near), np.zeros_like(has_metrics)),
        ):
            traffic.add(kind, sizes[succeeded], sites[succeeded], measured[succeeded])
            traffic.add("failed", sizes[~succeeded], sites[~succeeded], measured[~succeeded])


def _from_own_site(sizes: FloatArray, sites: IntArray, has_copy: BoolArray) -> FloatArray:
    """An attempt reads the copy in its own site, if there is one."""
    moved = np.where(has_copy[:, None], 0.0, sizes)
    moved[has_copy, sites[has_copy]] = sizes[has_copy].sum(axis=1)
    return moved
