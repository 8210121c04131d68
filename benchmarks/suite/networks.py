"""The networks that the suite runs on, slowed so that two cores can fill their links."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sparkgeo import Network, Site, Topology, load_topology
from sparkgeo.testbed import Testbed, demo

#: Mbit/s from each region to the others, in order: the medians of three of the all-pairs-at-once runs that
#: the WANify project published (github.com/mc2lab/WANify, MIT licence; runs 106, 109 and 114).
WANIFY_MBIT_PER_S = {
    "us-east-1": (0, 55, 90, 44, 40, 70, 57, 108),
    "ap-northeast-1": (46, 0, 44, 77, 46, 39, 86, 41),
    "eu-west-1": (67, 40, 0, 36, 38, 41, 95, 46),
    "ap-southeast-2": (51, 66, 32, 0, 61, 36, 75, 24),
    "ap-southeast-1": (42, 75, 51, 81, 0, 32, 225, 44),
    "sa-east-1": (73, 38, 59, 32, 31, 0, 37, 50),
    "ap-south-1": (42, 42, 60, 53, 112, 32, 0, 38),
    "us-west-1": (55, 56, 67, 53, 57, 53, 50, 0),
}
#: The same for two regions of each cloud, from Skyplane's throughput profile of November 2022
#: (github.com/skyplane-project/skyplane, Apache-2.0).
SKYPLANE_MBIT_PER_S = {
    "aws-us-east-1": (0, 4213, 3504, 3925, 3128, 4379),
    "azure-westeurope": (4322, 0, 3325, 1086, 8168, 6945),
    "gcp-asia-northeast2-a": (4857, 3941, 0, 2472, 5159, 24710),
    "aws-sa-east-1": (3925, 3266, 2548, 0, 2101, 3433),
    "azure-australiaeast": (1601, 8266, 3698, 1416, 0, 2392),
    "gcp-us-west1-a": (5887, 5133, 15379, 4553, 5077, 0),
}


def from_rates(sites: Sequence[str], bytes_per_s: np.ndarray) -> Topology:
    """Return sites with no caps and no prices."""
    rates, no_cap = np.where(np.eye(len(sites)), np.inf, bytes_per_s), np.full(len(sites), np.inf)
    network = Network(tuple(sites), rates, np.zeros_like(rates), no_cap, no_cap)
    return Topology(tuple(map(Site, sites)), network)


def _measured(mbit_per_s: Mapping[str, Sequence[int]]) -> Topology:
    return replace(from_rates(list(mbit_per_s), np.array(list(mbit_per_s.values())) * 1e6 / 8), driver=0)


def _zones() -> Topology:
    return replace(load_topology(Path(__file__).parents[2] / "conf" / "three-zones.toml"), driver=0)


def _even_sites(count: int) -> Topology:
    even = from_rates("abc"[:count], np.full((count, count), 15e6 / 8))
    return replace(even, sites=tuple(replace(site, slots=3) for site in even.sites), driver=0)


#: Each gives a topology, and the share of its bandwidths that the testbed has.
#: The driver is at the first site.
NETWORKS: dict[str, Callable[[], tuple[Topology, float]]] = {
    "six regions": lambda: (demo.six_regions(), demo.BANDWIDTH_SCALE),
    "eight regions": lambda: (_measured(WANIFY_MBIT_PER_S), 0.1),
    "three clouds": lambda: (_measured(SKYPLANE_MBIT_PER_S), 0.0025),
    "three zones": lambda: (_zones(), 1.0),
    "three zones, for cost": lambda: (_zones(), 1.0),
    "three sites": lambda: (_even_sites(3), 1.0),
    "three far sites": lambda: (_even_sites(3), 1.0),
    "one site": lambda: (_even_sites(1), 1.0),
}
#: Where it is more than one. The machine has too little memory for that on the larger networks.
_HOSTS_PER_SITE = dict.fromkeys(("three zones", "three zones, for cost"), 2) | dict.fromkeys(
    ("three sites", "three far sites", "one site"), 3
)
#: About that between the two coasts of the United States, or across the Atlantic.
_ROUND_TRIP_S = {"three far sites": 0.08}
#: sparkgeo's settings that hold from the application's start.
PLUGIN_CONF = {"three zones, for cost": {"spark.sparkgeo.objective": "cost"}}


def testbed_of(network: str, log_dir: Path | None = None) -> Testbed:
    return Testbed(
        *NETWORKS[network](),
        hosts=_HOSTS_PER_SITE.get(network, 1),
        round_trip_s=_ROUND_TRIP_S.get(network, 0.0),
        python_path=[Path(__file__).parents[1]],
        log_dir=log_dir,
    )
