"""Estimates what a logged stage's scans read from other sites. The log names no task's files."""

from dataclasses import dataclass

import numpy as np

from sparkgeo.inputs.event_logs.plans import FILE_BYTES, FILES, ROWS
from sparkgeo.inputs.event_logs.run import (
    INPUT_BYTES,
    INPUT_ROWS,
    LOCALITY,
    ON_HOST,
    LoggedRun,
    LoggedStage,
)
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.locations import path_parts
from sparkgeo.placement.rewrites.scans import Files
from sparkgeo.whatif.cluster import LoggedCluster
from sparkgeo.whatif.flows import Flow, Spread, spread
from sparkgeo.whatif.operators import Operators

_OBJECT_STORES = frozenset(("s3", "gs", "abfs", "wasb", "adl", "oss", "cos", "cosn", "obs", "dbfs", "swift"))
_WITH_REPLICAS = frozenset(("hdfs", "viewfs", "webhdfs", "swebhdfs"))
#: HDFS keeps a block's replicas in two racks, however many there are.
_MOST_COPIES = 2
#: Spark 4's count of bytes misses vectored reads. It is believed from this share of the rows' nominal size.
_BELIEVED_SHARE = 0.05
#: Otherwise rows are taken to have this share of that size on disk.
_STORED_SHARE = 0.5
_MOST_DRAWN_FILES = 100_000
_OPEN_COST_BYTES = 4 * 2**20


@dataclass(frozen=True, eq=False)
class Scan:
    """Of files that lie in sites."""

    flow: Flow
    #: The part that crosses because a task has files from several sites, and not because of where it ran.
    mixed_share: float
    #: Files like the stage's own, for the rewrite to judge. None if each task has one.
    files: Files | None


class Scans:
    def __init__(self, run: LoggedRun, cluster: LoggedCluster, operators: Operators) -> None:
        self._run, self._cluster, self._operators = run, cluster, operators

    def locations(self, stage: LoggedStage) -> list[str]:
        own = [path for node in self._operators.of(stage).scans for path in node.locations]
        return own or list(stage.locations) or list(self._run.locations.get(stage.query, ()))

    def prefers_hosts(self, stage: LoggedStage) -> bool:
        """EMR logs the tasks of a scan of S3 as RACK_LOCAL, though no host is nearer than another."""
        localities = stage.tasks[stage.tasks[:, [INPUT_BYTES, INPUT_ROWS]].any(axis=1), LOCALITY]
        schemes = {path_parts(path)[0] for path in self.locations(stage)}
        is_in_store = schemes <= _OBJECT_STORES if schemes else "-amzn-" in self._run.spark_version
        return ON_HOST in localities or (bool(localities.any()) and not is_in_store)

    def of(self, stage: LoggedStage) -> Scan | None:
        """Return None if it reads no files, or they are as near to one site as to another."""
        if not stage.tasks[:, [INPUT_BYTES, INPUT_ROWS]].any() or stage.reads_cache:
            return None
        cluster, locations = self._cluster, self.locations(stage)
        sites, has_slots = cluster.ran_at(stage), cluster.slots(stage) > 0
        is_replicated = any(path_parts(path)[0] in _WITH_REPLICAS for path in locations)
        stated = [site for site in map(cluster.site_of_path, locations) if site is not None]
        is_located = self.prefers_hosts(stage)
        if not (is_located or is_replicated or stated) or not has_slots.any():
            return None
        task_bytes, error = self._read_bytes(stage)
        is_near = (stage.tasks[:, LOCALITY] == ON_HOST) & (sites != cluster.nowhere)
        files_each = self._file_count(stage) / stage.task_count
        if stated and not is_located:
            homes = np.bincount(stated, minlength=cluster.nowhere).astype(float)
        elif is_near.any() and files_each < 1.5:
            homes = np.bincount(sites[is_near], task_bytes[is_near] + 1, cluster.nowhere).astype(float)
        else:
            homes = has_slots.astype(float)
        homes /= homes.sum()
        copies = min(self._run.settings.count("dfs.replication", 3), _MOST_COPIES) if is_replicated else 1
        files = self._draw_files(stage, task_bytes, homes, copies) if files_each >= 1.5 else None

        # A task that ran near its data is at the site that has most of it. Any other is at a random site.
        local_share = np.append(np.minimum(copies * homes, 1), 0)[sites]
        local_share[is_near] = _best_site_share(files) if files else 1
        traffic_bytes = np.zeros((cluster.nowhere,) * 2)
        for site in np.unique(sites[sites != cluster.nowhere]):
            others = homes * (np.arange(len(homes)) != site)
            away_bytes = task_bytes[sites == site] @ (1 - local_share[sites == site])
            traffic_bytes[:, site] = away_bytes * others / (others.sum() or 1)
        mixed_share = (1 - local_share[is_near]) @ task_bytes[is_near] / max(traffic_bytes.sum(), 1)
        # There may be a replica in every site.
        error = error * spread(not is_replicated, 1, 1)
        return Scan(Flow("scans", traffic_bytes, error), min(float(mixed_share), 1.0), files)

    def read_bytes(self, stage: LoggedStage) -> float:
        return float(self._read_bytes(stage)[0].sum()) if self._operators.of(stage).scans else 0.0

    def _read_bytes(self, stage: LoggedStage) -> tuple[FloatArray, Spread]:
        """Return [task] the bytes read, and how far off they may be."""
        run, counted, rows = self._run, stage.tasks[:, INPUT_BYTES], stage.tasks[:, INPUT_ROWS]
        scans = self._operators.of(stage).scans
        all_rows = max(sum(run.value(node, ROWS) for node in scans), 1)
        row_bytes = sum(node.row_bytes * run.value(node, ROWS) for node in scans) / all_rows
        file_bytes = sum(run.value(node, FILE_BYTES) for node in scans) or np.inf
        if counted.sum() >= _BELIEVED_SHARE * min(row_bytes * rows.sum(), file_bytes):
            return counted, spread(0.8, 1, 1.2)
        return rows * min(_STORED_SHARE * row_bytes, file_bytes / rows.sum()), spread(0.3, 1, 2)

    def _file_count(self, stage: LoggedStage) -> float:
        return sum(self._run.value(node, FILES) for node in self._operators.of(stage).scans)

    def _draw_files(
        self, stage: LoggedStage, task_bytes: FloatArray, homes: FloatArray, copies: int
    ) -> Files:
        """Spark packs files by size alone, so a task's files are at sites drawn at random."""
        count = int(min(self._file_count(stage), _MOST_DRAWN_FILES))
        task = np.arange(count) * min(stage.task_count, count) // count
        draws = np.random.default_rng(0).random((count, len(homes))) ** (1 / np.maximum(homes, 1e-9))
        has_copy = draws >= np.sort(draws, axis=1)[:, -min(copies, int(np.count_nonzero(homes))), None]
        size_bytes = task_bytes[task] / np.bincount(task)[task]
        return Files(size_bytes, has_copy, task, _OPEN_COST_BYTES, 1.0)


def _best_site_share(files: Files) -> float:
    near = np.zeros((files.task.max() + 1, files.copies.shape[1]))
    np.add.at(near, files.task, files.copies)
    return float(near.max(axis=1).sum() / len(files.task))
