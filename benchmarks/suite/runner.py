"""Runs scenarios round by round, each on a testbed and in applications of its own."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import harness

from suite import prediction, start_up, tuning
from suite.arms import FREE_LINKS, RIVAL_ARMS, Arms, ShortOfMemory
from suite.cases import Case, Rounds, Work
from suite.networks import PLUGIN_CONF, testbed_of
from suite.results import TUNED, CaseResults, Results, Run, conditions
from suite.scenarios import SCENARIOS
from suite.schedule import next_round
from suite.tuned import Findings

START_UP = "start-up"
NAMES = (*SCENARIOS, START_UP, prediction.NAME)
_START_UP_ROUNDS = Rounds(first=15, later=0)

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
    findings: Findings
    #: Whether to search for tuned Spark's settings even where they are known, and measure nothing else.
    tunes: bool

    def schedule(self, rounds: Rounds, others: Sequence[str] = (), beside: Sequence[str] = ()) -> Schedule:
        scaled = rounds.times(self.runs / harness.MIN_RUNS)
        return functools.partial(next_round, rounds=scaled, most=self.runs, others=others, beside=beside)

    def schedule_of(self, case: Case) -> Schedule:
        wanted = case.with_rivals if self.rivals == "shown" else self.rivals == "all"
        # Rivals are set against later runs.
        others = (*RIVAL_ARMS, FREE_LINKS) if wanted and case.rounds.later else ()
        return self.schedule(case.rounds, others, (TUNED,) * bool(self.findings.best[case.title]))


def run(names: Sequence[str], request: Request) -> None:
    for name in (name for name in names if name in SCENARIOS):
        network = SCENARIOS[name].network
        with testbed_of(network, request.log_dir and request.log_dir / name) as testbed:
            work = SCENARIOS[name].prepare(testbed)
            plugin_conf = PLUGIN_CONF.get(network, {})
            # The search warms up on what it tries.
            with contextlib.closing(Arms(testbed, replace(work, warm_up=()), request.conf, {})) as arms:
                _tune(work, arms, request)
            if not request.tunes:
                with contextlib.closing(Arms(testbed, work, request.conf, plugin_conf)) as arms:
                    _run_work(name, work, arms, request)
    if START_UP in names and not request.tunes:
        results = _open(START_UP, request, {})
        results.begin("Start-up", None)
        schedule = request.schedule(_START_UP_ROUNDS, beside=(start_up.JAR_ONLY,))
        fill(results, ["Start-up"], schedule, lambda arm, _: start_up.measure(arm, request.conf))
        results.save(complete=True)
    if prediction.NAME in names and not request.tunes:
        prediction.run(request.results_dir, request.conf, fresh=request.fresh)


def fill(
    results: Results,
    cases: Sequence[str],
    schedule: Schedule,
    measure: Callable[[str, str], Run],
    end_round: Callable[[], None] = lambda: None,
) -> None:
    """Run the missing rounds of cases that go together. In a round, each arm runs all of them in turn."""
    while arms := schedule(results.cases[cases[0]]):
        runs: dict[str, dict[str, Run]] = {case: {} for case in cases}
        number = len(results.cases[cases[0]].rounds) + 1
        for arm in arms:
            for case in cases:
                done = runs[case][arm] = measure(arm, case)
                figures = f"{done.seconds:.1f} s and sent {done.cross_site_bytes / 1e6:.1f} MB"
                harness.note(f"{case}, round {number}: {arm} took {figures}")
        end_round()
        results.add_rounds(runs)


def fill_within_memory(
    results: Results,
    case: str,
    schedule: Schedule,
    measure: Callable[[str, str], Run],
    end_applications: Callable[[], None],
) -> None:
    """Applications grow as they run. Where memory runs short, all start afresh and repeat that round."""
    rounds_at_restart = None
    while True:
        try:
            return fill(results, [case], schedule, measure)
        except ShortOfMemory:
            rounds = len(results.cases[case].rounds)
            if rounds == rounds_at_restart:
                raise
            rounds_at_restart = rounds
            harness.note(f"{case}, round {rounds + 1}: memory is short, so the applications start afresh")
            end_applications()


def _open(name: str, request: Request, tuned: Mapping[str, str]) -> Results:
    results = Results(request.results_dir, name)
    results.continue_under(conditions(request.conf, tuned), fresh=request.fresh)
    results.refuse_wrong_answers()
    return results


def _tune(work: Work, arms: Arms, request: Request) -> None:
    for title in dict.fromkeys(case.title for case in work.cases):
        if request.tunes or title not in request.findings.best:
            harness.note(f"Searching for the best stock Spark for {title}")
            sample = [case for case in work.cases if case.title == title and case.tunes_group]
            tried = tuning.changes(work.zones, has_joins=sample[0].has_joins)
            measure = functools.partial(arms.try_out, sample)
            found = tuning.search(measure, tried, sample[0].settings.get("objective", "time"))
            request.findings.add(title, *found)


def _run_work(name: str, work: Work, arms: Arms, request: Request) -> None:
    cases, best = {case.name: case for case in work.cases}, request.findings.best
    results = _open(name, request, {case.title: best[case.title].describe() for case in work.cases})
    for case in work.cases:
        results.begin(case.name, case.bound_s, case.group, best[case.title].describe())

    def measure(arm: str, case: str) -> Run:
        return arms.measure(arm, cases[case], best[cases[case].title])

    if work.one_at_a_time:
        fill(results, list(cases), request.schedule_of(work.cases[0]), measure, arms.close)
    else:
        for case in work.cases:
            fill_within_memory(results, case.name, request.schedule_of(case), measure, arms.close)
    results.save(complete=True)
