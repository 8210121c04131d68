"""How much of its files a scan reads.

Spark's `bytesRead` is the task thread's own count, and misses what a vectored read fetches on other threads.
Splits' lengths, columns' sizes and counts of records are sound, so the metric is checked against them.
"""

from collections.abc import Sequence

import numpy as np

from sparkgeo.engine.shim import Message
from sparkgeo.engine.stage_input import StageInput
from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray

#: The metric is believed if it is at least this share of what the task's records take up on disk.
_BELIEVED_SHARE = 0.75
#: The same where only their nominal width is known, which compression can beat many times over.
_BELIEVED_NOMINAL_SHARE = 0.05
#: A task reads whole row groups, and its file may differ from the sample, so it can exceed its share by this.
_PLAUSIBLE_EXCESS = 1.5


class ScanSizes:
    def __init__(self, stage_input: StageInput, samples: Sequence[Message | None]) -> None:
        self._input = stage_input
        self._listed_bytes = stage_input.file_bytes.sum(axis=1) + stage_input.free_file_bytes
        self._cached_bytes = stage_input.cached_bytes.sum(axis=1)
        self._nominal_row_bytes = self._by_task(
            [scan["nominalRowBytes"] if scan["columnarFormat"] else 0 for scan in stage_input.scans], 0.0
        )
        #: The share of its files that the stage's last run read, as with a filter that skips row groups.
        self.past_share = 1.0
        self.use_samples(samples)

    def use_samples(self, samples: Sequence[Message | None]) -> None:
        """Take a Parquet footer's figures for each scan that has them."""
        self._column_share = self._by_task(
            [one["readColumnsBytes"] / max(one["allColumnsBytes"], 1) if one else 1 for one in samples], 1.0
        )
        self._row_bytes = self._by_task(
            [one["readColumnsBytes"] / one["rows"] if one else np.nan for one in samples], np.nan
        )

    def expected_share(self, tasks: IntArray | int) -> FloatArray:
        """Finished tasks teach it nothing: the first to finish are those that had the least to read."""
        share: FloatArray = np.minimum(self._column_share[tasks], self.past_share)
        return share

    def greatest_share(self, tasks: IntArray | int) -> FloatArray:
        """The last run says nothing here, since this one's filter may differ."""
        share: FloatArray = _PLAUSIBLE_EXCESS * self._column_share[tasks]
        return share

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
        return np.array([*by_scan, without_scan], dtype=float)[self._input.scan_of_task]
