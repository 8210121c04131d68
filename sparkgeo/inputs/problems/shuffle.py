"""Read the `shuffle` problem of `sparkgeo plan`."""

from dataclasses import dataclass

import numpy as np

from sparkgeo.inputs.problems.kinds import open_problem
from sparkgeo.inputs.problems.tasks import MAX_PROBLEM_BYTES, by_site, choose_topology
from sparkgeo.inputs.text.files import FilePath
from sparkgeo.inputs.topology.file import TOPOLOGY_KEYS, SiteNames
from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.network import Network
from sparkgeo.model.units import parse_seconds, parse_size


@dataclass(frozen=True, eq=False)
class ShuffleFile:
    """The arguments of `split_shuffle`."""

    network: Network
    site_bytes: FloatArray
    has_slots: BoolArray
    deadline_s: float | None


def load_shuffle(path: FilePath, topology_path: FilePath | None = None) -> ShuffleFile:
    """Read a shuffle from TOML or JSON. The file holds a topology's keys too, unless another is named.

    Raises:
        InputError: names the file, the place and the cure.
    """
    root, fields = open_problem(path, MAX_PROBLEM_BYTES, ("data",), (*TOPOLOGY_KEYS, "deadline"))
    topology = choose_topology(root, fields, topology_path)
    sizes = by_site(fields["data"], SiteNames(topology.network.sites))
    if not sizes:
        raise fields["data"].error('names no site. Give the map output at each, as in `virginia = "5 GB"`.')
    site_bytes = np.zeros(len(topology.sites))
    for site, size in sizes.items():
        site_bytes[site] = size.parse(parse_size)
    return ShuffleFile(
        topology.network,
        site_bytes,
        np.array([site.slots != 0 for site in topology.sites]),
        fields["deadline"].parse(parse_seconds) if "deadline" in fields else None,
    )
