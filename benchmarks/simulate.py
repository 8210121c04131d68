"""Drive the real engine with a simulated cluster: against the testbed's runs, then far beyond its size."""

import argparse
import itertools
import multiprocessing
import os
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import driver_probe
import harness
import numpy as np
from suite import networks, scenarios
from suite.arms import FREE_LINKS, SPARKGEO, STOCK
from suite.results import Results
from suite.shim_events import submission_events
from suite.simulated_cluster import Outcome, ReduceStage, new_engine, simulate

from sparkgeo import split_shuffle
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.testbed import demo
from sparkgeo.testbed.base import DEFAULT_SLOTS

#: Sites, slots at each, and tasks.
SIZES = ((6, 8, 200), (6, 8, 2000), (60, 8, 200), (60, 8, 2000), (70, 16, 10_000), (70, 64, 100_000))
#: The shim reports at most a million (task, place) pairs, so the largest stage can have no more holders.
MOST_HOLDERS = 10
TASK_BYTES, COMPUTE_BYTES_PER_S = 128e6, 100e6
STAGES_AT_ONCE = 5
Figures = TypeVar("Figures")


def large_stage(sites: int, slots: int, tasks: int) -> ReduceStage:
    """Links of 40 to 400 Mbit/s for each eight slots, with data spread 5:2:2:1:1:1:1..."""
    random = np.random.default_rng(sites)
    rates = 5e6 * 10 ** random.random((sites, sites)) * slots / 8
    topology = networks.from_rates([f"site-{site}" for site in range(sites)], rates)
    shares = np.array(list(scenarios.uneven_spread(topology.network.sites).values()), dtype=float)
    shares[MOST_HOLDERS:] = 0
    task_bytes = TASK_BYTES * random.lognormal(0, 0.2, tasks)
    return ReduceStage(
        topology, slots, np.outer(task_bytes, shares / shares.sum()), task_bytes / COMPUTE_BYTES_PER_S
    )


def own_memory_mb(kind: str) -> float:
    return driver_probe.process_status(os.getpid(), kind) * 1024 / 1e6


def further_stages_mb(sites: int, slots: int, tasks: int) -> list[float]:
    """Return what each stage after the first adds to an engine's resident memory, while all of them wait."""
    stage, outbox, resident_mb = large_stage(sites, slots, tasks), Outbox(), []
    engine = new_engine(stage, outbox)
    for number in range(STAGES_AT_ONCE):
        for event in submission_events(stage.input_bytes, stage=f"{number}.0", job=number):
            engine.handle(event)
        engine.catch_up(0.0)
        outbox.take()
        resident_mb.append(own_memory_mb("VmRSS"))
    return [after - before for before, after in itertools.pairwise(resident_mb)]


def in_own_process(measure: Callable[[int, int, int], Figures], size: tuple[int, int, int]) -> Figures:
    """So that the memory is this size's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *size).result()


def run_large(sites: int, slots: int, tasks: int) -> list[str]:
    stage = large_stage(sites, slots, tasks)
    before_mb = own_memory_mb("VmRSS")
    planned = simulate(stage, plugin=True)
    growth_mb = own_memory_mb("VmHWM") - before_mb
    stock = simulate(stage, plugin=False)
    bound_s = split_shuffle(stage.topology.network, stage.input_bytes.sum(axis=0)).earliest_s
    return [
        f"{sites}, {tasks:,}",
        f"{1000 * planned.first_decision_s:,.0f}",
        f"{planned.engine_s / planned.seconds:.1%}",
        f"{growth_mb:.0f}",
        *(f"{seconds:.0f}" for seconds in (stock.seconds, planned.seconds, bound_s)),
        f"{planned.seconds / stock.seconds:.2f}x",
    ]


def against_testbed(name: str, results: Results) -> list[str]:
    """A task computes for as long as it did with free links; all else comes from the scenario."""
    scenario, (measured,) = scenarios.SCENARIOS[name], results.cases.values()
    topology, scale = networks.NETWORKS[scenario.network]()
    topology = replace(
        topology, network=replace(topology.network, bytes_per_s=scale * topology.network.bytes_per_s)
    )
    shares = np.array(list(scenarios.uneven_spread(topology.network.sites).values()))
    task_bytes = shares / shares.sum() * scenarios.SORT_BYTES[name] / demo.REDUCERS
    waves = demo.REDUCERS / (DEFAULT_SLOTS * len(shares))
    task_s = statistics.median(measured.detail(FREE_LINKS, "reduce_s")) / waves
    stage = ReduceStage(
        topology, DEFAULT_SLOTS, np.tile(task_bytes, (demo.REDUCERS, 1)), np.full(demo.REDUCERS, task_s)
    )
    row = [scenario.title]
    for arm in (STOCK, SPARKGEO):
        outcomes: list[Outcome] = [simulate(stage, plugin=arm == SPARKGEO, seed=seed) for seed in range(5)]
        row.append(f"{statistics.median(measured.detail(arm, 'reduce_s')):.1f}")
        row.append(f"{statistics.median(outcome.seconds for outcome in outcomes):.1f}")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--results", type=Path, default=Path(__file__).with_name("results"), help="of `make bench`"
    )
    parser.add_argument("--most-tasks", type=int, default=SIZES[-1][-1])
    arguments = parser.parse_args()

    found = {name: Results(arguments.results, name) for name in scenarios.SORT_BYTES}
    if rows := [against_testbed(name, results) for name, results in found.items() if results.complete]:
        headers = ["Reduce stage, s", "Stock, measured", "Simulated", "sparkgeo, measured", "Simulated"]
        print(harness.markdown_table(headers, rows), end="\n\n", flush=True)
    else:
        harness.note("To check the simulation against the testbed, run `make bench` first.")

    rows, sizes = [], [size for size in SIZES if size[-1] <= arguments.most_tasks]
    for size in sizes:
        rows.append(in_own_process(run_large, size))
        harness.note(" | ".join(rows[-1]))
    headers = ["Sites, tasks", "First decision, ms", "Engine busy", "Memory growth, MB"]
    headers += ["Simulated: stock, s", "sparkgeo, s", "Bound, s", "Of stock"]
    print(harness.markdown_table(headers, rows))
    if sizes:
        added_mb = in_own_process(further_stages_mb, sizes[-1])
        print(f"\nEach further stage of the last size adds {min(added_mb):.0f} to {max(added_mb):.0f} MB.")


if __name__ == "__main__":
    main()
