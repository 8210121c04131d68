"""The demo: a sort and a SQL query over six regions, without the plugin and then with it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Topology
from sparkgeo.testbed.application import Application
from sparkgeo.testbed.base import BaseTestbed
from sparkgeo.testbed.first_run import forget
from sparkgeo.testbed.sales_input import write_sales_input
from sparkgeo.testbed.sort_input import write_sort_input

BANDWIDTH_SCALE = 0.1
SIZE_BYTES = 150e6
WARM_UP_BYTES = 6e6
#: Each region's share of the data, in the order of six-regions.toml.
SHARES = (5, 2, 2, 1, 1, 1)
REDUCERS = 48
QUERY = "select product, sum(amount) from sales group by product"
#: The query's table is this share of the sort's. Stock Spark pulls most of it over the slowest links.
_SALES_SHARE = 0.2
#: A query's code and settings are about 0.3 MB for each site that runs it, and would hide a smaller saving.
_LEAST_SALES_BYTES = 6e6


@dataclass(frozen=True)
class SortRun:
    seconds: float
    #: The kernel's count; without one, Spark's count of shuffle bytes that left their executor.
    cross_site_bytes: int
    #: None without the kernel's count, because Spark's does not say which link was used.
    cost: float | None
    answer: dict[str, object]
    scan_tasks: int
    scan_tasks_at_data: int


@dataclass(frozen=True)
class QueryRun:
    seconds: float
    #: The kernel's count. Without one there is none, since Spark does not count a scan's remote reads.
    cross_site_bytes: int | None
    cost: float | None
    answer: dict[str, object]


@dataclass(frozen=True)
class Outcome:
    """Each pair is a run without the plugin and one with it. The first sort and the query have no history."""

    sorts: list[tuple[SortRun, SortRun]]
    query: tuple[QueryRun, QueryRun]


def six_regions_file() -> Path:
    """An installation has it beside this module, and a checkout in conf/."""
    installed = Path(__file__).with_name("six-regions.toml")
    return installed if installed.exists() else Path(__file__).parents[2] / "conf" / installed.name


def six_regions(count: int = len(SHARES)) -> Topology:
    """Return the first `count` of the six regions, at their full bandwidths, with the driver in the first."""
    whole = load_topology(six_regions_file())
    links = whole.network
    network = Network(
        links.sites[:count],
        links.bytes_per_s[:count, :count],
        links.price_per_gb[:count, :count],
        links.uplink_bytes_per_s[:count],
        links.downlink_bytes_per_s[:count],
    )
    return Topology(whole.sites[:count], network, driver=0)


def sales_bytes(sort_bytes: float) -> float:
    return max(_SALES_SHARE * sort_bytes, _LEAST_SALES_BYTES)


def write_inputs(testbed: BaseTestbed, size_bytes: float) -> tuple[str, str]:
    """Write a small table to warm up on and the table to sort, both spread by SHARES. Return their URIs."""
    spread = dict(zip(testbed.topology.network.sites, SHARES, strict=False))
    return (
        write_sort_input(testbed.storage, "warm-up", min(size_bytes, WARM_UP_BYTES), spread),
        write_sort_input(testbed.storage, "sort", size_bytes, spread),
    )


def run_sort(application: Application, network: Network, table: str, reducers: int = REDUCERS) -> SortRun:
    result = application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=reducers)
    stages = application.call(
        "sparkgeo.testbed.task_metrics:stages", job_group=result.value["job_group"]
    ).value
    scans = [stage for stage in stages if stage["input_bytes"]]
    traffic = result.traffic_bytes
    shuffled_bytes = sum(stage["remote_shuffle_bytes"] for stage in stages)
    return SortRun(
        seconds=result.seconds,
        cross_site_bytes=int(shuffled_bytes if traffic is None else traffic.sum()),
        cost=None if traffic is None else network.cost(traffic),
        answer=result.value["answer"],
        scan_tasks=sum(stage["tasks"] for stage in scans),
        scan_tasks_at_data=sum(stage["local_tasks"] for stage in scans),
    )


def run_query(application: Application, network: Network, table: str) -> QueryRun:
    result = application.call("sparkgeo.testbed.workloads:query_sales", table=table, text=QUERY)
    if (traffic := result.traffic_bytes) is None:
        return QueryRun(result.seconds, None, None, result.value)
    return QueryRun(result.seconds, int(traffic.sum()), network.cost(traffic), result.value)


def steps(runs: int) -> int:
    """Return how many times `run_demo` calls `announce`."""
    return 1 + 2 * (3 + runs)


def run_demo(testbed: BaseTestbed, size_bytes: float, announce: Callable[[str], None], runs: int) -> Outcome:
    """Start the testbed, and run the sort `runs` times and the query once, in each of two applications."""
    announce("Building the sites and writing the input")
    network = testbed.topology.network
    sorts: dict[bool, list[SortRun]] = {False: [], True: []}
    queries: dict[bool, QueryRun] = {}
    with testbed:
        warm_up, table = write_inputs(testbed, size_bytes)
        sales = write_sales_input(testbed.storage, "sales", sales_bytes(size_bytes), network.sites)
        for plugin, arm in ((False, "Stock Spark"), (True, "With sparkgeo")):
            announce(f"{arm}: starting")
            with testbed.application(plugin=plugin) as application:
                announce(f"{arm}: warming up")
                run_sort(application, network, warm_up)
                if plugin:
                    forget(testbed, application)
                for number in range(1, runs + 1):
                    announce(f"{arm}: sorting, run {number} of {runs}")
                    sorts[plugin].append(run_sort(application, network, table))
                announce(f"{arm}: running the SQL query")
                queries[plugin] = run_query(application, network, sales)
    return Outcome(list(zip(sorts[False], sorts[True], strict=True)), (queries[False], queries[True]))
