"""Runs one piece of the soak: one application, in rounds, each judged as it ends."""

import difflib
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import class_archive
import harness

from soaking import cluster, verdicts
from soaking.faults import Fault
from soaking.plugin_record import PluginRecord
from soaking.progress import Failure, Piece
from soaking.queries import query
from soaking.references import References
from soaking.spark_record import Happened, SparkRecord
from sparkgeo.testbed import TestbedError

#: Memory and threads are sampled between rounds, while nothing runs.
ROUND_QUERIES = 100
_ROUND_TIMEOUT_S = 3600

#: Each query's number, and the fault that is aimed at it.
Round = Sequence[tuple[int, Fault | None]]
#: The outcomes or the faults of a round, as `workload` returns them.
Records = list[dict[str, Any]]


@dataclass(frozen=True)
class Setup:
    seed: int
    at_once: int
    results_dir: Path
    log_dir: Path
    #: Whether to print the rows by which a wrong answer differs.
    shows_rows: bool = False

    @property
    def stop_file(self) -> Path:
        """Once this exists, the piece ends with the queries that are running."""
        return self.log_dir / "stop"


def run(setup: Setup, rounds: Sequence[Round], piece: Piece, save: Callable[[], None]) -> None:
    """Add the rounds' results to `piece`, and call `save` after each."""
    start_s = time.monotonic()
    class_archive.use()
    with (
        References(setup.results_dir, setup.seed, setup.log_dir / "reference") as references,
        ThreadPoolExecutor(1) as stock,
    ):

        def stock_rows(number: int) -> list[str]:
            return stock.submit(references.rows, number).result()

        # Stock Spark works a round ahead, and so has the cores whenever the cluster waits for a link.
        expected = [stock.submit(references.answers, dict(rounds[0]))]
        with cluster.with_plugin(setup.log_dir, setup.at_once) as running:
            judge = _Judge(setup, running, piece)
            for index, work in enumerate(rounds):
                expected += [stock.submit(references.answers, dict(one)) for one in rounds[index + 1 :][:1]]
                is_sound = judge.play(work, expected[index].result(), stock_rows)
                piece.seconds = time.monotonic() - start_s
                save()
                harness.note(
                    f"{len(piece.numbers):,} queries in {piece.seconds:.0f} s; "
                    f"faults that hit: {sum(piece.faults_hit.values())}; failures: {len(piece.failures)}"
                )
                if not is_sound or setup.stop_file.exists():
                    break


class _Judge:
    def __init__(self, setup: Setup, running: cluster.Cluster, piece: Piece) -> None:
        self._setup, self._cluster, self._piece = setup, running, piece
        self._spark_record = SparkRecord(running.event_dir)
        self._plugin_record = PluginRecord(running.application.log_dir)
        # Opening the sessions ran jobs of no query.
        running.application.call("sparkgeo.testbed.task_metrics:drain_listeners")
        self._spark_record.news()

    def play(
        self, work: Round, references: Mapping[int, str], stock_rows: Callable[[int], list[str]]
    ) -> bool:
        """Run a round and judge it. Return whether the application can run another."""
        setup, piece, application = self._setup, self._piece, self._cluster.application
        whole_round = f"--replay {work[0][0]}-{work[-1][0]} --fault-every {piece.fault_every}"
        try:
            played = application.call(
                "soaking.workload:run_round",
                timeout_s=_ROUND_TIMEOUT_S,
                seed=setup.seed,
                work=[(number, fault and str(fault)) for number, fault in work],
                at_once=setup.at_once,
                hosts=self._cluster.hosts,
                stop_file=str(setup.stop_file),
                with_rows=setup.shows_rows,
            ).value
        except TestbedError as error:
            self._fail("lost driver", str(error), whole_round)
            return False
        outcomes, faults = played["outcomes"], played["faults"]
        happened = self._spark_record.news()
        for outcome in outcomes:
            self._judge_answer(outcome, references[outcome["number"]], faults)
            if "rows" in outcome and outcome["answer"] != references[outcome["number"]]:
                rows = stock_rows(outcome["number"]), outcome["rows"]
                harness.note("\n".join(difflib.unified_diff(*rows, "stock", "plugin", n=0, lineterm="")))
        self._judge_residency(happened, outcomes, faults, whole_round)
        self._count_faults(happened, outcomes, faults, whole_round)
        for line in self._plugin_record.new_alarms():
            self._fail("alarm in the driver's log", line, whole_round)
        is_broken = any(one.get("hung") for one in outcomes) or any("error" in one for one in faults)
        is_sound = not is_broken and self._sample_usage(whole_round)
        piece.fired = self._plugin_record.fired()
        return is_sound

    def _judge_answer(self, outcome: Mapping[str, Any], reference: str, faults: Records) -> None:
        piece = self._piece
        piece.numbers.append(outcome["number"])
        piece.slowest_query_s = max(piece.slowest_query_s, outcome["end_s"] - outcome["start_s"])
        if problem := verdicts.answer_problem(outcome, reference):
            self._fail(*problem, _alone(outcome, faults))
        else:
            piece.right += 1

    def _judge_residency(
        self, happened: Happened, outcomes: Records, faults: Records, whole_round: str
    ) -> None:
        replays = {one["number"]: _alone(one, faults) for one in outcomes}
        for number in verdicts.unseen(outcomes, happened):
            self._fail("query with no tasks", "the event log does not say where it ran", replays[number])
        for number, attempts in happened.attempts.items():
            if number is None:
                self._fail("tasks of no query", f"their rule is unknown: {attempts[:5]}", whole_round)
            elif sites := query(self._setup.seed, number).allowed_sites:
                self._piece.restricted_attempts += len(attempts)
                if outside := verdicts.breaches(attempts, sites, self._cluster.hosts):
                    replay = replays.get(number, f"--replay {number}")
                    self._fail("breach of residency", f"allowed at {sites}, but ran {outside[:5]}", replay)

    def _count_faults(self, happened: Happened, outcomes: Records, faults: Records, whole_round: str) -> None:
        tried, hit = self._piece.faults_tried, self._piece.faults_hit
        for fault in faults:
            kind = Fault.parse(fault["fault"]).kind
            tried[kind] = tried.get(kind, 0) + 1
            hit[kind] = hit.get(kind, 0) + verdicts.did_hit(fault, outcomes, happened)
            if "error" in fault:
                self._fail("fault not carried out", fault["error"], whole_round)

    def _sample_usage(self, whole_round: str) -> bool:
        try:
            sample = self._cluster.application.call("soaking.usage:sample").value
        except TestbedError as error:
            self._fail("lost driver", str(error), whole_round)
            return False
        self._piece.usage.append(sample | {"queries": len(self._piece.numbers)})
        return True

    def _fail(self, kind: str, detail: str, replay: str) -> None:
        failure = Failure(kind, detail, f"--seed {self._setup.seed} {replay}")
        self._piece.failures.append(failure)
        harness.note(f"{kind}: {detail[:400]}\nReplay: python benchmarks/soak.py {failure.replay}")


def _alone(outcome: Mapping[str, Any], faults: Records) -> str:
    """Return the flags that replay a query, with each fault that was at work while it ran."""
    met = [fault["fault"] for fault in faults if verdicts.overlap(fault, outcome)]
    return " ".join([f"--replay {outcome['number']}", *(f"--fault {fault}" for fault in met)])
