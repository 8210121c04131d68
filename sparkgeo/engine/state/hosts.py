"""Which site a host is in, with its other names looked up in the background: a resolver can hang."""

import contextlib
import queue
import threading
import time
from collections.abc import Mapping

from sparkgeo.engine.protocol.facts import Zone
from sparkgeo.inputs.topology.host_names import HostNames
from sparkgeo.model.topology import Topology

_THREADS = 4
_REMEMBERED_HOSTS = 20_000
#: Addresses are reused, as by Kubernetes pods, so an answer this old is asked for again.
_FRESH_S = 600.0
#: A resolver that works answers well within this.
_PROMPT_S = 0.25


class Hosts:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._names = HostNames(topology)
        self._known: dict[str, tuple[float, list[str]]] = {}
        self._zones: dict[str, str | None] = {}
        self._questions: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
        self._threads = 0
        self._answered: set[str] = set()
        self._prompt_until_s = 0.0
        #: The hosts that are being looked up.
        self.pending: set[str] = set()

    def site_of(
        self, host: str, executor_id: str | None = None, declared: str | None = None, zone: str | None = None
    ) -> int | None:
        """Answer from what is known so far. Raises InputError as `Topology.site_of` does."""
        site = self._topology.site_of((), executor_id, declared, zone or self._zones.get(host))
        if site is not None:
            return site
        asked_s, names = self._known.get(host, (None, [host]))
        if asked_s is None or time.monotonic() - asked_s > _FRESH_S:
            self._look_up(host)
        return self._topology.site_of(names)

    def note_zones(self, zones: Mapping[str, Zone]) -> None:
        if len(self._zones) > _REMEMBERED_HOSTS:
            self._zones.clear()
        self._zones |= {host: zone.name for host, zone in zones.items()}

    def take_answered(self) -> set[str]:
        """Return the hosts whose look-up has ended since the last call."""
        while not self._answers.empty():
            self._note(self._answers.get())
        answered, self._answered = self._answered, set()
        return answered

    def await_prompt_answers(self) -> None:
        """Wait a moment for the look-ups that have just begun, and not at all for those that hang."""
        with contextlib.suppress(queue.Empty):
            while self.pending:
                self._note(self._answers.get(timeout=max(0, self._prompt_until_s - time.monotonic())))

    def _note(self, names: list[str]) -> None:
        self._known[names[0]] = time.monotonic(), names
        self._answered.add(names[0])
        self.pending.discard(names[0])
        if len(self._known) > _REMEMBERED_HOSTS:
            del self._known[next(iter(self._known))]

    def _look_up(self, host: str) -> None:
        if host in self.pending or not self._names.could_matter(host):
            return
        self.pending.add(host)
        self._prompt_until_s = time.monotonic() + _PROMPT_S
        self._questions.put(host)
        if self._threads < min(_THREADS, len(self.pending)):
            self._threads += 1
            threading.Thread(target=self._answer, daemon=True).start()

    def _answer(self) -> None:
        while True:
            self._answers.put(self._names.of(self._questions.get()))
