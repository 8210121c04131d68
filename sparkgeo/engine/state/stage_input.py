"""Turns the shim's table of (task, origin, bytes) into bytes by task and site."""

import base64

import numpy as np

from sparkgeo.engine.protocol.facts import InputTable, Origin
from sparkgeo.engine.state.executors import Executors
from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.topology import Topology
from sparkgeo.model.wording import printable
from sparkgeo.placement.data import StageInput

_ROW = np.dtype([("task", ">i4"), ("origin", ">i4"), ("bytes", ">i8")])


class LookUpPending(InputError):
    """Input lies on a host whose site may be known in a moment."""


def read_input(
    table: InputTable, task_count: int, allowed: BoolArray | None, topology: Topology, executors: Executors
) -> tuple[StageInput, IntArray]:
    """Place every origin in a site. Also return [task] the scan that a task reads most of, or -1.

    Raises:
        InputError: input lies on a host that is in no site, or whose site is not known yet.
    """
    slots = executors.cpus()
    task, origin, size = _columns(table)
    holds = _holders(table, topology, executors)
    kinds = np.array([described.kind for described in table.origins], dtype=str)
    copies, site = holds.sum(axis=1)[origin], holds.argmax(axis=1)[origin]
    is_shuffle, is_hint = (kinds == "shuffle")[origin], (kinds == "preference")[origin]
    is_stored = ~is_shuffle & ~is_hint & (copies > 0)

    # A block with copies in several sites counts at the one that has the least to do so far.
    single = is_stored & (copies == 1)
    load = np.bincount(site[single], size[single], len(slots)).astype(float)
    for row in np.flatnonzero(is_stored & (copies > 1)):
        choices = np.flatnonzero(holds[origin[row]])
        site[row] = choices[((load[choices] + size[row]) / (slots[choices] + 1e-9)).argmin()]
        load[site[row]] += size[row]

    def by_task_and_site(chosen: BoolArray, amounts: IntArray) -> FloatArray:
        cells = np.bincount(
            task[chosen] * len(slots) + site[chosen], amounts[chosen], task_count * len(slots)
        )
        return cells.astype(float).reshape(task_count, len(slots))

    has_copy = np.ones((task_count, len(slots)), dtype=bool)
    np.logical_and.at(has_copy, task[is_stored], holds[origin[is_stored]])
    scan = np.array([-1 if one.scan is None else one.scan for one in table.origins], np.intp)[origin]
    scan_of_task, smallest_first = np.full(task_count, -1), np.flatnonzero(scan >= 0)
    smallest_first = smallest_first[np.argsort(size[smallest_first])]
    scan_of_task[task[smallest_first]] = scan[smallest_first]
    is_cached, is_free = (kinds == "cache")[origin], copies == 0
    preferred = by_task_and_site(is_hint, np.ones_like(size)) > 0
    listed = StageInput(
        shuffle_bytes=by_task_and_site(is_shuffle & ~is_free, size),
        file_bytes=by_task_and_site(is_stored & ~is_cached, size),
        cached_bytes=by_task_and_site(is_cached, size),
        free_file_bytes=by_task_and_site(is_free & ~is_shuffle, size).sum(axis=1),
        free_shuffle_bytes=by_task_and_site(is_free & is_shuffle, size).sum(axis=1),
        has_copy=has_copy,
        preferred=preferred if allowed is None else preferred & allowed,
    )
    return listed, scan_of_task


def read_parts(
    table: InputTable, count: int, topology: Topology, executors: Executors
) -> tuple[FloatArray, BoolArray]:
    """For a table of files or map outputs, return each one's size, and [part, site] where it has a copy.

    Raises:
        InputError: as `read_input` does.
    """
    part, origin, size = _columns(table)
    size_bytes, copies = np.zeros(count), np.zeros((count, len(topology.sites)), dtype=bool)
    size_bytes[part], copies[part] = size, _holders(table, topology, executors)[origin]
    return size_bytes, copies


def _columns(table: InputTable) -> list[IntArray]:
    rows = np.frombuffer(base64.b64decode(table.rows), _ROW)
    return [rows[name].astype(np.intp) for name in ("task", "origin", "bytes")]


def _holders(table: InputTable, topology: Topology, executors: Executors) -> BoolArray:
    """Return [origin, site]."""
    holds = np.zeros((len(table.origins), len(topology.sites)), dtype=bool)
    # All are asked for before any is missed, so that their look-ups run together.
    found = [_sites_of_holders(described, executors) for described in table.origins]
    if executors.hosts.pending:
        # A block whose other replica is known would otherwise seem to be at that site alone.
        executors.hosts.await_prompt_answers()
        found = [_sites_of_holders(described, executors) for described in table.origins]
    for index, (described, sites) in enumerate(zip(table.origins, found, strict=True)):
        holds[index, sites or _sites_otherwise(described, topology, executors)] = True
    return holds


def _sites_of_holders(origin: Origin, executors: Executors) -> list[int]:
    found = [*origin.sites, *(executors.hosts.site_of(host) for host in origin.hosts)]
    for executor, host in origin.executors.items():
        live_site = executors.site_of(executor)
        found.append(executors.hosts.site_of(host, executor) if live_site == NO_SITE else live_site)
    return [site for site in found if site is not None]


def _sites_otherwise(origin: Origin, topology: Topology, executors: Executors) -> list[int]:
    """Only a store that names no host is in no site. A host is somewhere, even if nothing says where."""
    hosts = [*origin.hosts, *origin.executors.values()]
    if origin.folder is not None and (site := topology.site_of_path(origin.folder)) is not None:
        return [site]
    if pending := [host for host in hosts if host in executors.hosts.pending]:
        raise LookUpPending(f"host {printable(pending[0])} holds input, and is still being looked up.")
    if hosts:
        raise InputError(
            f"host {printable(hosts[0])} holds input, but is in no site. Add it to a site's `hosts`."
        )
    return []
