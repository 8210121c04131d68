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
from sparkgeo.placement.data import StageInput, no_bytes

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

    single, copied = is_stored & (copies == 1), is_stored & (copies > 1)
    load = np.bincount(site[single], size[single], len(slots)).astype(float)
    site[copied] = _least_loaded(origin[copied], size[copied], holds, load, slots)

    def by_task_and_site(chosen: BoolArray) -> FloatArray:
        if not chosen.any():
            return no_bytes(task_count, len(slots))
        cells = np.bincount((task * len(slots) + site)[chosen], size[chosen], task_count * len(slots))
        return cells.astype(float, copy=False).reshape(task_count, len(slots))

    def by_task(chosen: BoolArray) -> FloatArray:
        return np.bincount(task[chosen], size[chosen], task_count).astype(float)

    scan = np.array([-1 if one.scan is None else one.scan for one in table.origins], np.intp)[origin]
    scan_of_task, smallest_first = np.full(task_count, -1), np.flatnonzero(scan >= 0)
    smallest_first = smallest_first[np.argsort(size[smallest_first])]
    scan_of_task[task[smallest_first]] = scan[smallest_first]
    is_cached, is_free = (kinds == "cache")[origin], copies == 0
    preferred = np.zeros((task_count, len(slots)), dtype=bool)
    preferred[task[is_hint], site[is_hint]] = True
    listed = StageInput(
        shuffle_bytes=by_task_and_site(is_shuffle & ~is_free),
        file_bytes=by_task_and_site(is_stored & ~is_cached),
        cached_bytes=by_task_and_site(is_cached),
        free_file_bytes=by_task(is_free & ~is_shuffle),
        free_shuffle_bytes=by_task(is_free & is_shuffle),
        has_copy=_held_by_all(task[is_stored], origin[is_stored], holds, task_count),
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


def _least_loaded(
    origins: IntArray, sizes_bytes: IntArray, holds: BoolArray, load_bytes: FloatArray, slots: IntArray
) -> list[int]:
    """A block with copies in several sites counts at the one that has the least to do so far."""
    # In lists, because each step is too small for numpy.
    holders = {origin: np.flatnonzero(holds[origin]).tolist() for origin in np.unique(origins).tolist()}
    loads, room, sites = load_bytes.tolist(), (slots + 1e-9).tolist(), []
    for origin, size in zip(origins.tolist(), sizes_bytes.tolist(), strict=True):
        _, site = min([((loads[site] + size) / room[site], site) for site in holders[origin]])
        loads[site] += size
        sites.append(site)
    return sites


def _held_by_all(tasks: IntArray, origins: IntArray, holds: BoolArray, task_count: int) -> BoolArray:
    """Return [task, site]: where all of a task's origins have a copy. It works on eight sites to a byte."""
    packed = np.packbits(holds, axis=1)
    held = np.full((task_count, packed.shape[1]), 0xFF, dtype=np.uint8)
    np.bitwise_and.at(held, tasks, packed[origins])
    return np.unpackbits(held, axis=1, count=holds.shape[1]).view(bool)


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
