"""How much of its files a scan reads.

Spark's `bytesRead` is the task thread's own count, and misses what a vectored read fetches on other threads.
Splits' lengths, columns' sizes and counts of records are sound, so the metric is checked against them.
"""

from collections.abc import Sequence

import numpy as np

from sparkgeo.engine.protocol.facts import Sample, Scan
from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.placement.data import Reading, StageInput

#: The metric is believed if it is at least this share of what the task's records take up on disk.
_BELIEVED_SHARE = 0.75
#: The same where only their nominal width is known, which compression can beat many times over.
_BELIEVED_NOMINAL_SHARE = 0.05
#: A task reads whole row groups, and its file may differ from the sample, so it can exceed its share by this.
_PLAUSIBLE_EXCESS = 1.5


class ScanSizes:
    def __init__(
        self,
        listed: StageInput,
        scans: Sequence[Scan],
        scan_of_task: IntArray,
        samples: Sequence[Sample | None],
    ) -> None:
        self.listed, self._scan_of_task = listed, scan_of_task
        self._listed_bytes = listed.file_bytes.sum(axis=1) + listed.free_file_bytes
        self._cached_bytes = listed.cached_bytes.sum(axis=1)
        self._nominal_row_bytes = self._by_task(
            [scan.nominal_row_bytes if scan.columnar_format else 0 for scan in scans], 0.0
        )
        self._past_share = 1.0
        self.use_samples(samples)

    def use_samples(self, samples: Sequence[Sample | None]) -> None:
        """Take a Parquet footer's figures for each scan that has them."""
        self._column_share = self._by_task(
            [one.read_columns_bytes / max(one.all_columns_bytes, 1) if one else 1 for one in samples], 1.0
        )
        self._row_bytes = self._by_task(
            [one.read_columns_bytes / one.rows if one else np.nan for one in samples], np.nan
        )
        self.use_past_share(self._past_share)

    def use_past_share(self, share: float) -> None:
        """Take the share of its files that the stage's last run read, as with a filter that skips row groups.

        That bounds nothing, since this run's filter may differ. Nor do this run's finished tasks teach
        anything: the first to finish are those that had the least to read.
        """
        self._past_share = share
        expected_share = np.minimum(self._column_share, share)
        self.reading = Reading(self.listed, expected_share, _PLAUSIBLE_EXCESS * self._column_share)

    def read_bytes(
        self, tasks: IntArray, records: FloatArray, metric_bytes: FloatArray
    ) -> tuple[FloatArray, BoolArray]:
        """Return what finished tasks read from files, and for which of them that is Spark's own count."""
        listed_bytes, row_bytes = self._listed_bytes[tasks], self._row_bytes[tasks]
        # Spark adds cached blocks to the same metric.
        counted_bytes = np.maximum(metric_bytes - self._cached_bytes[tasks], 0) * (listed_bytes > 0)
        has_sample = ~np.isnan(row_bytes)
        least_bytes = np.where(
            has_sample,
            _BELIEVED_SHARE * records * row_bytes,
            _BELIEVED_NOMINAL_SHARE * np.minimum(listed_bytes, records * self._nominal_row_bytes[tasks]),
        )
        # Some sources count no bytes at all.
        believed = (counted_bytes >= least_bytes) & ((counted_bytes > 0) | (records * listed_bytes == 0))
        estimated_bytes = np.where(has_sample, records * row_bytes + counted_bytes, listed_bytes)
        return np.where(believed, counted_bytes, estimated_bytes), believed

    def share_of_all(self, read_bytes: float) -> float:
        return min(1.0, read_bytes / listed) if (listed := float(self._listed_bytes.sum())) else 1.0

    def _by_task(self, by_scan: Sequence[float], without_scan: float) -> FloatArray:
        return np.array([*by_scan, without_scan], dtype=float)[self._scan_of_task]
