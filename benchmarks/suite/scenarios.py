"""What is measured: each scenario's network, its input, and its cases."""

import functools
import random
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import tpch_workload

from sparkgeo import TaskProblem, plan_stage, split_shuffle
from sparkgeo.testbed import Testbed, demo
from sparkgeo.testbed.sort_input import write_sort_input
from suite import sending_less
from suite.cases import FIRST_RUNS, LONG, SHORT, Case, Rounds, Scenario, Work

SORT_BYTES = {"sort": demo.SIZE_BYTES, "wanify": 100e6, "skyplane": 100e6}
TPCH_SCALE = 0.5
TPCH, CONCURRENT, TINY = "TPC-H, all 22", "3 to 5 sorts at once", "15 tiny queries"
SIX_QUERIES = "Six queries from an object store"
#: The fairness paper's sorts have three reducers and 100 MB at each of three sites. This is a tenth.
PAPER_REDUCERS, PAPER_SITES, PAPER_SITE_BYTES = 3, 3, 10e6


def uneven_spread(sites: Sequence[str]) -> dict[str, int]:
    """Return 5:2:2:1:1:1, and 1 for each further site."""
    return dict.fromkeys(sites, 1) | dict(zip(sites, demo.SHARES, strict=False))


def _sort_case(testbed: Testbed, name: str, size_bytes: float, spread: Mapping[str, int]) -> Case:
    table = write_sort_input(testbed.storage, re.sub(r"\W+", "-", name), size_bytes, spread)
    site_bytes = size_bytes * np.array(list(spread.values())) / sum(spread.values())
    bound_s = split_shuffle(testbed.topology.network, site_bytes).earliest_s
    return Case(name, "suite.jobs:sorts", {"tables": [table], "reducers": demo.REDUCERS}, bound_s=bound_s)


def _sort(name: str, size_bytes: float, rounds: Rounds, testbed: Testbed) -> Work:
    spread = uneven_spread(testbed.topology.network.sites)
    warm_up = _sort_case(testbed, "small sort", demo.WARM_UP_BYTES, spread)
    return Work(
        [warm_up] * 2,
        [replace(_sort_case(testbed, name, size_bytes, spread), rounds=rounds, with_rivals=True)],
    )


def _concurrent_sorts(testbed: Testbed) -> Work:
    sites = testbed.topology.network.sites

    def case(name: str, layout: Sequence[Sequence[str]], site_bytes: float) -> Case:
        tables = [
            write_sort_input(
                testbed.storage,
                f"{'-'.join(name.replace(',', '').split())}-{job}",
                len(own) * site_bytes,
                dict.fromkeys(own, 1),
                seed=job,
            )
            for job, own in enumerate(layout)
        ]
        job_bytes = np.array([np.isin(sites, own) * site_bytes for own in layout])
        input_bytes = np.repeat(job_bytes / PAPER_REDUCERS, PAPER_REDUCERS, axis=0)
        problem = TaskProblem(
            testbed.topology.network,
            np.array(testbed.slots),
            ("all",),
            np.zeros(len(input_bytes), dtype=np.intp),
            input_bytes,
            np.zeros_like(input_bytes),
        )
        arguments = {"tables": tables, "reducers": PAPER_REDUCERS}
        return Case(name, "suite.jobs:sorts", arguments, bound_s=plan_stage(problem).bound)

    cases = []
    for jobs in (3, 4, 5):
        for number in (1, 2, 3):
            draw = random.Random(100 * jobs + number)
            layout = [draw.sample(sites, PAPER_SITES) for _ in range(jobs)]
            made = case(f"{jobs} sorts, layout {number}", layout, PAPER_SITE_BYTES)
            with_rivals = (jobs, number) == (4, 1)
            cases.append(
                replace(made, with_rivals=with_rivals, rounds=LONG, group=CONCURRENT, tunes_group=number == 1)
            )
    return Work([case("small sorts", [sites] * 4, 1e6)], cases)


def _tpch(testbed: Testbed) -> Work:
    spread = uneven_spread(testbed.topology.network.sites)
    tables = tpch_workload.write_tables(testbed.storage, TPCH_SCALE, spread)

    register = Case("register", "tpch_workload:register", {"tables": tables})
    queries = [
        replace(_tpch_query(number), rounds=FIRST_RUNS, group=TPCH, tunes_group=number % 4 == 1)
        for number in tpch_workload.QUERIES
    ]
    return Work([_tpch_query(3)], queries, [register], one_at_a_time=True)


def _tpch_query(number: int) -> Case:
    return Case(f"TPC-H {number}", "tpch_workload:query", {"number": number}, has_joins=True)


def _one_tpch_query(testbed: Testbed) -> Work:
    """Rivals and later runs would take too long on all queries. This one shuffles much of lineitem."""
    query = replace(_tpch_query(18), name="TPC-H 18 alone", with_rivals=True, rounds=LONG)
    return replace(_tpch(testbed), cases=[query], one_at_a_time=False)


def _no_gain(testbed: Testbed) -> Work:
    table = write_sort_input(testbed.storage, "rows", 12e6, uneven_spread(testbed.topology.network.sites))

    def rows(name: str, work: str, rounds: Rounds) -> Case:
        return Case(name, "suite.jobs:work_on_rows", {"table": table, "work": work}, rounds=rounds)

    tiny = Case(TINY, "suite.jobs:tiny_queries", {}, rounds=SHORT)
    hashing = rows("CPU-bound", "crc32(sha2(repeat(hex(payload), 20), 512))", SHORT)
    # The twelve slots share a few real cores, so only sleeping shows whether all of them are used.
    sleeping = rows("Slot-bound", "crc32(payload) + length(reflect('java.lang.Thread', 'sleep', 8L))", LONG)
    return Work([tiny, tiny, hashing], [tiny, hashing, sleeping])


def _wide_stage(testbed: Testbed) -> Work:
    sort = _sort_case(testbed, "200 reducers", 12e6, uneven_spread(testbed.topology.network.sites))
    wide = replace(sort, arguments={**sort.arguments, "reducers": 200}, rounds=replace(SHORT, later=5))
    return Work([wide], [wide])


def _zones(testbed: Testbed) -> Work:
    # Beside the sites' folders and in none of them, so that it is as near to one zone as to another.
    store = testbed.storage.directory("zone-a").parent / "object-store"
    tables = {table.name: table.as_uri() for table in tpch_workload.generate(store, TPCH_SCALE, parts=6)}
    cost = {"objective": "cost"}
    queries = Case(
        SIX_QUERIES,
        "suite.jobs:queries_at_once",
        {"numbers": (3, 5, 10, 12, 13, 18)},
        cost,
        with_rivals=True,
        rounds=LONG,
        has_joins=True,
    )
    two_tables = {
        "small": write_sort_input(testbed.storage, "small", 60e6, {"zone-a": 3, "zone-b": 2}),
        "large": write_sort_input(testbed.storage, "large", 150e6, {"zone-b": 1}, seed=1),
    }
    join = Case("A window, then a join", "suite.jobs:rank_then_join", two_tables, cost, has_joins=True)
    by_stage = replace(join, name="The same, `lookahead=stage`", settings=cost | {"lookahead": "stage"})
    register = Case("register", "tpch_workload:register", {"tables": tables})
    return Work([queries], [queries, join, by_stage], [register], zones=("zone-a", "zone-b"))


def _even(testbed: Testbed) -> Work:
    sort = _sort_case(testbed, "Even sort", 300e6, dict.fromkeys(testbed.topology.network.sites, 1))
    return Work([sort], [replace(sort, rounds=SHORT, with_rivals=True)], zones=("zone-a",))


SCENARIOS = {
    "sort": Scenario(
        "Sort, six regions",
        "six regions",
        functools.partial(_sort, "Sort, six regions", SORT_BYTES["sort"], Rounds(later=3)),
    ),
    "concurrent": Scenario("3 to 5 sorts at once", "six regions", _concurrent_sorts),
    "tpch": Scenario("TPC-H, six regions", "six regions", _tpch),
    "tpch-18": Scenario("One query of TPC-H, six regions", "six regions", _one_tpch_query),
    "no-gain": Scenario("Work that no link limits", "six regions", _no_gain),
    "wide-stage": Scenario("A stage of 200 tasks", "six regions", _wide_stage),
    "wanify": Scenario(
        "Sort, eight regions",
        "eight regions",
        functools.partial(_sort, "Sort, eight regions", SORT_BYTES["wanify"], LONG),
    ),
    "skyplane": Scenario(
        "Sort, three clouds",
        "three clouds",
        functools.partial(_sort, "Sort, three clouds", SORT_BYTES["skyplane"], LONG),
    ),
    "zones": Scenario("Queries in three zones", "three zones", _zones),
    "even": Scenario("Even data, even network", "three zones", _even),
    "fast-links": Scenario("A roll-up on fast links", "three zones", sending_less.fast_links),
    "tpcds": Scenario("TPC-DS in three zones", "three zones, for cost", sending_less.tpcds),
    "send-less": Scenario("Jobs that can send less", "three sites", sending_less.can_gain),
    "nothing-to-save": Scenario("Jobs that cannot", "three sites", sending_less.cannot_gain),
    "delay": Scenario("The same jobs, 80 ms apart", "three far sites", sending_less.far_apart),
    "one-site": Scenario("A roll-up in one site", "one site", sending_less.one_site),
}
