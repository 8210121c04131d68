"""The engine's life: read the topology, report for duty, then listen and decide until told to stop."""

import logging
import time

import msgspec

from sparkgeo.engine.decide.terms import codec, least_input, least_offers, ready, site_rules
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import BadSetting, BadTopology, GoodTopology, Info, Restart
from sparkgeo.engine.protocol.connection import Connection
from sparkgeo.engine.protocol.events import Stop
from sparkgeo.engine.protocol.message import Greeting
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.topology_watch import TopologyWatch, pack, unpack
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.settings import unknown_settings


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
    watch = TopologyWatch(greeting.topology, outbox.warn)
    complaint: type[BadTopology | BadSetting] = BadTopology
    try:
        topology = _first_topology(watch, greeting.last_good_topology)
        outbox.add(site_rules(topology))
        outbox.add(GoodTopology(pack(topology)))
        complaint = BadSetting
        options = Options.parse(greeting.settings)
    except InputError as error:
        outbox.add(complaint(str(error)))
        connection.send(outbox)
        return
    for warning in unknown_settings(greeting.settings):
        outbox.warn(warning)
    outbox.add(least_input(options, topology.network, congested=False))
    outbox.add(least_offers(options, topology.network))
    outbox.add(codec(options, topology.network))
    outbox.add(ready(options, topology.network))
    connection.send(outbox)
    watch.start()
    _listen(connection, outbox, watch, topology, options)


def _first_topology(watch: TopologyWatch, last_good: str | None) -> Topology:
    try:
        return watch.load()
    except InputError as error:
        if last_good is None:
            raise
        watch.keep_last_good(error)
        return unpack(last_good)


def _listen(
    connection: Connection, outbox: Outbox, watch: TopologyWatch, topology: Topology, options: Options
) -> None:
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
