"""Searches for the best stock Spark as an operator would: try a change, and keep it if it helps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import harness

from suite.results import Run
from suite.tuned import LOCALITY_WAIT, Trial, Tuned

_BLOOM = "spark.sql.optimizer.runtime.bloomFilter."
_NO_WAIT, _LONG_WAIT = {LOCALITY_WAIT: "0s"}, {LOCALITY_WAIT: "60s"}
_CODEC = {"zstd": Tuned({"spark.io.compression.codec": "zstd"})}
_AT_RUN_TIME = {
    "no locality wait": Tuned(_NO_WAIT),
    "a long locality wait": Tuned(_LONG_WAIT),
    # Small tasks are for reading at the data, which takes the wait too.
    "small scan tasks": Tuned({"spark.sql.files.maxPartitionBytes": "4m", **_LONG_WAIT}),
}
_FOR_JOINS = {
    "fewer broadcasts": Tuned({"spark.sql.autoBroadcastJoinThreshold": "1m"}),
    "more broadcasts": Tuned({"spark.sql.adaptive.autoBroadcastJoinThreshold": "64m"}),
    "Bloom filters": Tuned(
        {f"{_BLOOM}creationSideThreshold": "100m", f"{_BLOOM}applicationSideScanSizeThreshold": "10m"}
    ),
}
#: A change must gain this share, since noise alone gives some.
_LEAST_GAIN = 0.05
#: Bytes under this are a stage's code and its results, which no setting is chosen for.
_NEGLIGIBLE_BYTES = 1e6
#: A longer run is many queries, and its own average.
_LONGEST_REPEATED_S = 30


def changes(zones: Sequence[str], *, has_joins: bool) -> dict[str, Tuned]:
    """The codec needs a new application, so it comes first and the others share that one.

    One zone comes last. It can beat untuned zones, and once kept it would hide what reading at the data
    gains. Its tasks have no executor at the other zones' data to wait for.
    """
    in_one_zone = {f"all in {zone}": Tuned(_NO_WAIT, zone) for zone in zones}
    return _CODEC | _AT_RUN_TIME | (_FOR_JOINS if has_joins else {}) | in_one_zone


def search(
    measure: Callable[[Tuned], Run], tried: Mapping[str, Tuned], objective: str
) -> tuple[Tuned, list[Trial]]:
    """Return the best settings and all trials. A change that seems to help is run again before it is kept."""

    def again(name: str, tuned: Tuned, run: Run) -> Trial:
        runs = [run, measure(tuned)] if run.seconds < _LONGEST_REPEATED_S else [run]
        total = Run.total(runs)
        return Trial(name, total.seconds / len(runs), total.cross_site_bytes / len(runs), kept=True)

    best = Tuned()
    trials = [again("Spark's defaults", best, measure(best))]
    to_beat = trials[0]
    for name, change in tried.items():
        candidate = best.plus(change)
        if candidate == best:
            continue
        run = measure(candidate)
        trial = Trial(name, run.seconds, run.cross_site_bytes, kept=False)
        if _is_better(trial, to_beat, objective):
            trial = again(name, candidate, run)
            if _is_better(trial, to_beat, objective):
                best, to_beat = candidate, trial
            else:
                trial = replace(trial, kept=False)
        harness.note(f"Tuning: {trial}")
        trials.append(trial)
    return best, trials


def _is_better(trial: Trial, best: Trial, objective: str) -> bool:
    """The objective's own figure decides. Where that ties, the other does."""
    time_gain = 1 - trial.seconds / best.seconds
    bytes_gain = (best.cross_site_bytes - trial.cross_site_bytes) / max(
        best.cross_site_bytes, _NEGLIGIBLE_BYTES / _LEAST_GAIN
    )
    first, second = (bytes_gain, time_gain) if objective == "cost" else (time_gain, bytes_gain)
    return first > _LEAST_GAIN or (first > -_LEAST_GAIN / 2 and second > 2 * _LEAST_GAIN)
