"""Measure the `fair` and `stage` planners against their targets, as Markdown tables.

    python benchmarks/planners.py

Times are wall-clock, so use a quiet machine. Each row runs in a process of its own and shows its worst
seed; memory is that whole process's peak. The exit status is 1 if a target is missed.
"""

import itertools
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np
from planner_workloads import fair_problem, stage_problem

from sparkgeo.model.timing.evaluate import evaluate_fair
from sparkgeo.planners import plan_fair, plan_stage

Result = TypeVar("Result")
Row = tuple[list[str], bool]

GREATEST_GAP = 0.03
GREATEST_MB = 500
# The planner stops within a step of its budget, so a hard limit needs a budget just under it.
BUDGET_SHARE = 0.95
# The paper's method takes minutes beyond this.
MOST_PAPER_TASKS = 1_000

# tasks, sites, jobs, seeds, target seconds
FAIR_CASES = [(20, 6, 5, 20, 0.01), (1_000, 10, 10, 3, 0.3), (10_000, 20, 50, 5, 0.3)]
# tasks, sites, seeds, target seconds
STAGE_CASES = [(200, 6, 20, 0.05), (10_000, 20, 4, 1.0)]


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start_s = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start_s


def peak_mb() -> float:
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def in_ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.1f} ms"


def fair_row(tasks: int, sites: int, jobs: int, seeds: int, target_s: float) -> Row:
    problems = [fair_problem(seed, tasks, sites, jobs) for seed in range(seeds)]
    plan_fair(fair_problem(0, 4, 2, 2))  # numpy loads some of its parts on first use
    plans, times_s = zip(*(timed(partial(plan_fair, problem)) for problem in problems), strict=True)
    proved = sum(plan.optimal for plan in plans)
    cells = [f"{tasks:,} x {sites} x {jobs}", in_ms(target_s), in_ms(max(times_s)), f"{proved}/{seeds}"]
    cells += [f"{peak_mb():.0f} MB", "not run", "not run"]
    if tasks <= MOST_PAPER_TASKS:
        # Imported here so that scipy is in no row's memory.
        from paper_lp import plan_by_paper_lp

        rivals, rivals_s = zip(*(timed(partial(plan_by_paper_lp, one)) for one in problems), strict=True)
        right = sum(
            np.allclose(np.sort(evaluate_fair(problem, rival).job_s), np.sort(plan.job_s))
            for problem, rival, plan in zip(problems, rivals, plans, strict=True)
        )
        cells[-2:] = [in_ms(max(rivals_s)), f"{right}/{seeds}"]
    return cells, max(times_s) < target_s and proved == seeds


def stage_row(
    tasks: int, sites: int, seeds: int, target_s: float, zipf: float, varied: bool, mixed: bool
) -> Row:
    shape = partial(stage_problem, zipf=zipf, varied=varied, mixed=mixed)
    plan_stage(shape(0, 50, 3), time_budget_s=0.02)  # numpy loads some of its parts on first use
    gaps, times_s = [], []
    for seed in range(seeds):
        problem = shape(seed, tasks, sites)
        plan, seconds = timed(partial(plan_stage, problem, time_budget_s=target_s * BUDGET_SHARE))
        gaps.append(plan.job_s.max() / plan.bound - 1)
        times_s.append(seconds)
    cells = [f"{tasks:,} x {sites}", f"{zipf:g}", "varied" if varied else "uniform"]
    cells += ["mixed" if mixed else "network", str(seeds), in_ms(target_s), in_ms(max(times_s))]
    cells += [f"{np.median(gaps):.1%}", f"{max(gaps):.1%}", f"{peak_mb():.0f} MB"]
    return cells, max(times_s) <= target_s and max(gaps) <= GREATEST_GAP and peak_mb() <= GREATEST_MB


def print_table(
    title: str, columns: str, row: Callable[..., Row], cases: Iterable[tuple[float, ...]]
) -> bool:
    print(f"## {title}\n\n| {columns} | Met |\n{'|---' * (columns.count('|') + 2)}|")
    all_met = True
    for case in cases:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            cells, met = pool.apply(row, case)
        print(f"| {' | '.join(cells)} | {'yes' if met else 'NO'} |", flush=True)
        all_met &= met
    print()
    return all_met


def main() -> int:
    fair_met = print_table(
        "`fair`",
        "Tasks x sites x jobs | Target | Time | Proved | Memory | Paper's LP: time | Paper's LP: optimal",
        fair_row,
        FAIR_CASES,
    )
    shapes = list(itertools.product([0.5, 1], [False, True], [False, True]))
    stage_met = print_table(
        f"`stage` (target: within {GREATEST_GAP:.0%} of the bound, in {GREATEST_MB} MB)",
        "Tasks x sites | Zipf | Sources | Load | Seeds | Target | Time | Median gap | Worst gap | Memory",
        stage_row,
        [case + shape for case in STAGE_CASES for shape in shapes],
    )
    return 0 if fair_met and stage_met else 1


if __name__ == "__main__":
    sys.exit(main())
