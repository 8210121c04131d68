"""Read the `fair` and `stage` problems of `sparkgeo plan`."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from sparkgeo.inputs.problems.kinds import open_problem
from sparkgeo.inputs.text.files import FilePath
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.inputs.topology.file import TOPOLOGY_KEYS, SiteNames, load_topology, read_topology
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import Objective, TaskProblem
from sparkgeo.model.topology import Topology
from sparkgeo.model.units import parse_seconds, parse_size
from sparkgeo.model.wording import fold, printable, quote, suggest

MAX_PROBLEM_BYTES = 32_000_000
MAX_JOBS = 5_000
MAX_TASKS = 200_000
#: Bounds tasks x sites and jobs x links, the shapes of the planners' arrays.
MAX_CELLS = 10_000_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ProblemFile:
    """Tasks to place, and what `plan_stage` is to aim for."""

    problem: TaskProblem
    objective: Objective = "time"
    deadline_s: float | None = None


def load_problem(path: FilePath, topology: Topology | FilePath | None = None) -> ProblemFile:
    """Read a `fair` or `stage` problem. The file holds a topology's keys too, unless `topology` is given.

    Raises:
        InputError: names the file, the place and the cure.
    """
    root, fields = open_problem(path, MAX_PROBLEM_BYTES, ("jobs",), (*TOPOLOGY_KEYS, "objective", "deadline"))
    sites_file = root.key if topology is None or isinstance(topology, Topology) else os.fspath(topology)
    topology = choose_topology(root, fields, topology)
    return ProblemFile(
        _read_jobs(fields["jobs"], topology, _slots(printable(str(sites_file)), topology)),
        _objective(fields["objective"]) if "objective" in fields else "time",
        fields["deadline"].parse(parse_seconds) if "deadline" in fields else None,
    )


def choose_topology(root: Node, fields: Mapping[str, Node], given: Topology | FilePath | None) -> Topology:
    """Return the topology given separately, or else the one in the problem's own keys."""
    if given is None:
        if "sites" not in fields:
            raise root.error("there are no sites. Add `sites` and `links` here, or give --topology FILE.")
        return read_topology(root, fields)
    if ignored := [key for key in TOPOLOGY_KEYS if key in fields and key != "version"]:
        _log.warning(
            "%s: the topology given separately replaces this file's %s.", root.key, ", ".join(ignored)
        )
    return given if isinstance(given, Topology) else load_topology(given)


def _slots(file: str, topology: Topology) -> IntArray:
    for site in topology.sites:
        if site.slots is None:
            raise InputError(
                f"{file}: site {quote(site.name)} has no `slots`, which an offline plan needs. "
                "Add it in the topology: how many tasks the site runs at once, or 0 if it only holds data."
            )
    return np.array([site.slots for site in topology.sites], dtype=np.intp)


def _objective(node: Node) -> Objective:
    objectives: tuple[Objective, ...] = get_args(Objective)
    for objective in objectives:
        if fold(node.text()) == objective:
            return objective
    raise node.error(f"{quote(node.value)} is not an objective. {suggest(node.text(), objectives)}")


def _read_jobs(table: Node, topology: Topology, slots: IntArray) -> TaskProblem:
    jobs = {name: node.items() for name, node in table.entries().items()}
    tasks = [task for own in jobs.values() for task in own]
    if not tasks:
        raise table.error("there are no tasks. Give each job a list of them, each with `input` or `run`.")
    for what, count, limit in (
        ("jobs", len(jobs), min(MAX_JOBS, MAX_CELLS // len(slots) ** 2)),
        ("tasks", len(tasks), min(MAX_TASKS, MAX_CELLS // len(slots))),
    ):
        if count > limit:
            raise table.error(
                f"{count:,} {what} are over the limit of {limit:,} for {len(slots)} sites. Plan fewer."
            )
    names = SiteNames(topology.network.sites)
    input_bytes, run_s = np.zeros((2, len(tasks), len(slots)))
    for index, task in enumerate(tasks):
        fields = task.fields(("input", "run"))
        if "input" in fields:
            for site, size in by_site(fields["input"], names).items():
                input_bytes[index, site] = size.parse(parse_size)
        if "run" in fields:
            run_s[index] = _run_s(fields["run"], names, slots)
    job_of_task = np.repeat(np.arange(len(jobs)), [len(own) for own in jobs.values()])
    return TaskProblem(topology.network, slots, tuple(jobs), job_of_task, input_bytes, run_s)


def _run_s(run: Node, names: SiteNames, slots: IntArray) -> FloatArray | float:
    if not isinstance(run.value, dict):
        return run.parse(parse_seconds)
    given = by_site(run, names)
    for site, name in enumerate(names.names):
        # Read as zero, a forgotten site would attract every task.
        if site not in given and slots[site]:
            raise run.error(f"no time for {quote(name)}. Give one for each site with slots, or one for all.")
    return np.array([given[site].parse(parse_seconds) if site in given else 0 for site in range(len(slots))])


def by_site(table: Node, names: SiteNames) -> dict[int, Node]:
    """Return a table whose keys are sites, by their indices."""
    nodes: dict[int, Node] = {}
    for name, node in table.entries().items():
        if nodes.setdefault(names.index(name, table), node) is not node:
            raise table.error(f"site {quote(name)} is given twice. Keep one.")
    return nodes
