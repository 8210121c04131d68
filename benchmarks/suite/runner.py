"""Runs scenarios round by round. Those on the same network share a testbed and its applications."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import harness

from sparkgeo.testbed import Testbed
from suite import prediction, start_up
from suite.arms import FREE_LINKS, NO_WAIT, RIVAL_ARMS, Arms
from suite.cases import Case, Rounds, Work
from suite.networks import HOSTS_PER_SITE, NETWORKS, PLUGIN_CONF
from suite.results import STOCK, TUNED, CaseResults, Results, Run, conditions
from suite.scenarios import SCENARIOS
from suite.schedule import next_round

START_UP = "start-up"
NAMES = (*SCENARIOS, START_UP, prediction.NAME)
_START_UP_ROUNDS = Rounds(first=5, later=0)
#: These look for a few percent, so they run before others have made one application warmer than the other.
_EARLY = ("no-gain", "wide-stage", "even", "fast-links", "nothing-to-save")

Schedule = Callable[[CaseResults], Sequence[str]]


@dataclass(frozen=True)
class Request:
    runs: int
    #: "none", "shown" or "all".
    rivals: str
    fresh: bool
    conf: Mapping[str, str]
    results_dir: Path
    log_dir: Path | None

    def schedule(self, rounds: Rounds, others: Sequence[str] = (), beside: Sequence[str] = ()) -> Schedule:
        scaled = rounds.times(self.runs / harness.MIN_RUNS)
        return functools.partial(next_round, rounds=scaled, most=self.runs, others=others, beside=beside)

    def others(self, case: Case) -> tuple[str, ...]:
        if self.rivals == "all" or (self.rivals == "shown" and case.with_rivals):
            return (*RIVAL_ARMS, FREE_LINKS)
        return (NO_WAIT,) if case.with_rivals or case.rounds.stock_again else ()


def run(names: Sequence[str], request: Request) -> None:
    chosen = [name for name in SCENARIOS if name in names]
    for network, sharing in itertools.groupby(chosen, lambda name: SCENARIOS[name].network):
        testbed = Testbed(
            *NETWORKS[network](),
            hosts=HOSTS_PER_SITE.get(network, 1),
            python_path=[Path(__file__).parents[1]],
            log_dir=request.log_dir and request.log_dir / re.sub(r"\W+", "-", network),
        )
        with testbed, contextlib.closing(Arms(testbed, request.conf, PLUGIN_CONF.get(network, {}))) as arms:
            for name in sorted(sharing, key=lambda name: name not in _EARLY):
                _run_work(SCENARIOS[name].prepare(testbed), arms, _open(name, request), request)
    if START_UP in names:
        results = _open(START_UP, request)
        results.begin("Start-up", None)
        schedule = request.schedule(_START_UP_ROUNDS)
        fill(results, "Start-up", schedule, lambda arm: start_up.measure(arm != STOCK, request.conf))
        results.save(complete=True)
    if prediction.NAME in names:
        prediction.run(request.results_dir, request.conf, fresh=request.fresh)


def fill(results: Results, case: str, schedule: Schedule, measure: Callable[[str], Run]) -> None:
    """Run the missing rounds."""
    while arms := schedule(results.cases[case]):
        runs, number = {}, len(results.cases[case].rounds) + 1
        for arm in arms:
            runs[arm] = measure(arm)
            harness.note(f"{case}, round {number}: {arm} took {runs[arm].seconds:.1f} s")
        results.add_round(case, runs)


def _open(name: str, request: Request) -> Results:
    results = Results(request.results_dir, name)
    results.continue_under(conditions(request.conf), fresh=request.fresh)
    return results


def _run_work(work: Work, arms: Arms, results: Results, request: Request) -> None:
    missing = []
    for case in work.cases:
        schedule = request.schedule(case.rounds, request.others(case), (TUNED,) * case.with_tuned)
        if schedule(results.begin(case.name, case.bound_s)):
            missing.append((case, schedule))
    if missing:
        arms.warm_up(work)
    for case, schedule in missing:
        fill(results, case.name, schedule, functools.partial(arms.measure, case=case))
        arms.release_memory()
    results.save(complete=True)
