"""The engine's life: read the topology, report for duty, then listen and decide until told to stop."""

import logging
import math
import time

import msgspec

from sparkgeo.engine.decide.terms import codec, least_input, least_offers, ready, site_rules
from sparkgeo.engine.discovery import Discovery
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import (
    BadSetting,
    BadTopology,
    GoodTopology,
    Info,
    Restart,
    Sites,
    Standby,
)
from sparkgeo.engine.protocol.connection import Connection
from sparkgeo.engine.protocol.events import HostZones, Stop
from sparkgeo.engine.protocol.message import Greeting
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.topology_watch import TopologyWatch, pack, unpack
from sparkgeo.model.errors import InputError
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Topology
from sparkgeo.settings import unknown_settings

_STANDBY_POLL_S = 1.0


class _ToDriverLog(logging.Handler):
    """Passes on the readers' warnings, such as of a skipped iperf run."""

    def __init__(self, outbox: Outbox) -> None:
        super().__init__(logging.WARNING)
        self._outbox = outbox

    def emit(self, record: logging.LogRecord) -> None:
        self._outbox.warn(record.getMessage())


def serve(first_line: object) -> None:
    greeting = msgspec.convert(first_line, Greeting)
    connection, outbox = Connection(greeting), Outbox()
    logging.getLogger("sparkgeo").addHandler(_ToDriverLog(outbox))
    watch = None if greeting.topology is None else TopologyWatch(greeting.topology, outbox.warn)
    complaint: type[BadTopology | BadSetting] = BadTopology
    try:
        if watch:
            topology = _first_topology(watch, greeting.last_good_topology)
            outbox.add(site_rules(topology))
            outbox.add(GoodTopology(pack(topology)))
        else:
            outbox.add(Sites([], is_open=True))
        complaint = BadSetting
        options = Options.parse(greeting.settings)
    except InputError as error:
        outbox.add(complaint(str(error)))
        connection.send(outbox)
        return
    for warning in unknown_settings(greeting.settings):
        outbox.warn(warning)
    if watch:
        _serve_by_file(connection, outbox, watch, topology, options)
    else:
        _serve_by_cluster(connection, outbox, options)


def _report_for_duty(outbox: Outbox, options: Options, network: Network) -> None:
    outbox.add(least_input(options, network, congested=False))
    outbox.add(least_offers(options, network))
    outbox.add(ready(options, network))


def _first_topology(watch: TopologyWatch, last_good: str | None) -> Topology:
    try:
        return watch.load()
    except InputError as error:
        if last_good is None:
            raise
        watch.keep_last_good(error)
        return unpack(last_good)


def _serve_by_file(
    connection: Connection, outbox: Outbox, watch: TopologyWatch, topology: Topology, options: Options
) -> None:
    outbox.add(codec(options, topology.network))
    _report_for_duty(outbox, options, topology.network)
    connection.send(outbox)
    watch.start()
    # Spark's start-up waits for `Ready`, so the solvers load after it, while executors start.
    from sparkgeo.engine.listener import Listener

    listener = Listener(topology, options, outbox)
    while True:
        connection.send(outbox)
        for event in connection.poll(listener.idle_s(time.time())):
            if isinstance(event, Stop):
                listener.finish(time.time())
                connection.send(outbox)
                return
            listener.handle(event)
        if changed := watch.take_changed():
            outbox.add(GoodTopology(pack(changed)))
            if changed.sites == topology.sites:
                listener.use_topology(changed)
                outbox.add(Info("the topology has changed, and its new figures are in use."))
            else:
                outbox.add(Restart())
        listener.catch_up(time.time())


def _serve_by_cluster(connection: Connection, outbox: Outbox, options: Options) -> None:
    found = Discovery(options, outbox)
    # The codec must be chosen before the first executor starts, and all links will be alike.
    outbox.add(codec(options, found.topology(("one site", "another")).network))
    outbox.add(Standby("`auto` has found fewer than two sites"))
    connection.send(outbox)
    from sparkgeo.engine.listener import Listener

    listener: Listener | None = None
    while True:
        connection.send(outbox)
        batch = connection.poll(listener.idle_s(time.time()) if listener else _STANDBY_POLL_S)
        has_grown = False
        for event in batch:
            if isinstance(event, Stop):
                found.warn_if_alone(math.inf)
                if listener:
                    listener.finish(time.time())
                connection.send(outbox)
                return
            has_grown |= found.note(event)
            if listener and not has_grown:
                listener.handle(event)
        found.warn_if_alone(time.time())
        if has_grown and found.has_links:
            # All state is by site, so it starts afresh. The shim answers `Ready` with all that still matters.
            if listener:
                listener.close()
            topology = found.topology()
            outbox.add(site_rules(topology, is_open=True))
            _report_for_duty(outbox, options, topology.network)
            listener = Listener(topology, options, outbox)
            for event in batch:
                if isinstance(event, HostZones):
                    listener.handle(event)
        elif listener:
            listener.catch_up(time.time())
