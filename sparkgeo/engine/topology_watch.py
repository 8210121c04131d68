"""Keeps the topology current while an application runs, and the last good one through a bad edit."""

import glob
import json
import os
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import astuple, fields

import numpy as np

from sparkgeo.inputs.text.files import matching_files
from sparkgeo.inputs.topology.file import TopologyFile
from sparkgeo.model.errors import InputError
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Site, Topology

_CHECK_S = 1.0
_Stamps = dict[str, tuple[int, int, int]]


class TopologyWatch:
    """Files are checked and read on a thread of its own, since their file system can hang."""

    def __init__(self, path: str, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._patterns: list[str] = []
        self._read: _Stamps = {}
        self._loaded: queue.SimpleQueue[Topology] = queue.SimpleQueue()

    def load(self) -> Topology:
        """Raises InputError."""
        # Stamps are taken before reading, so that an edit in between is read again.
        self._read = self._stamps()
        file = TopologyFile(self._path)
        self._patterns = file.measurement_globs()
        self._read = self._stamps() | self._read
        return file.topology()

    def start(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def take_changed(self) -> Topology | None:
        latest = None
        while not self._loaded.empty():
            latest = self._loaded.get()
        return latest

    def keep_last_good(self, error: InputError) -> None:
        self._warn(f"{error} The last good topology stays in use.")

    def _watch(self) -> None:
        before = self._read
        while True:
            time.sleep(_CHECK_S)
            now = self._stamps()
            # A file that is still changing may be half written.
            if now == before and now != self._read:
                try:
                    self._loaded.put(self.load())
                except InputError as error:
                    self.keep_last_good(error)
            before = now

    def _stamps(self) -> _Stamps:
        stamps = {}
        for pattern in (glob.escape(self._path), *self._patterns):
            for path in matching_files(pattern):
                try:
                    status = os.stat(path)
                except OSError:
                    continue
                stamps[path] = status.st_mtime_ns, status.st_size, status.st_ino
        return stamps


def pack(topology: Topology) -> str:
    """For the shim to hand to the next engine, which is always of the same version."""
    figures = [getattr(topology.network, field.name).tolist() for field in fields(Network)[1:]]
    return json.dumps(
        [[astuple(site) for site in topology.sites], figures, topology.driver, topology.guessed]
    )


def unpack(text: str) -> Topology:
    described, figures, driver, guessed = json.loads(text)
    sites = tuple(
        Site(name, tuple(hosts), tuple(executors), tuple(paths), slots, tuple(zones))
        for name, hosts, executors, paths, slots, zones in described
    )
    return Topology(
        sites, Network(tuple(site.name for site in sites), *map(np.array, figures)), driver, tuple(guessed)
    )
