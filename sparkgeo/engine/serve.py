"""The engine's life: read the topology, report for duty, then listen and decide until told to stop."""

import logging
import time

from sparkgeo.engine.hosts import site_rules
from sparkgeo.engine.options import Options
from sparkgeo.engine.shim import Commands, Connection, Message
from sparkgeo.engine.topology_watch import TopologyWatch, pack, unpack
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.settings import unknown_settings


class _ToDriverLog(logging.Handler):
    """Passes on the readers' warnings, such as of a skipped iperf run."""

    def __init__(self, commands: Commands) -> None:
        super().__init__(logging.WARNING)
        self._commands = commands

    def emit(self, record: logging.LogRecord) -> None:
        self._commands.warn(record.getMessage())


def serve(greeting: Message) -> None:
    connection = Connection(greeting["address"], greeting["port"], greeting["token"])
    commands = Commands()
    logging.getLogger("sparkgeo").addHandler(_ToDriverLog(commands))
    watch = TopologyWatch(greeting["topology"], commands.warn)
    problem = "bad_topology"
    try:
        topology = _first_topology(watch, greeting.get("last_good_topology"))
        commands.add("sites", sites=site_rules(topology))
        commands.add("good_topology", packed=pack(topology))
        problem = "bad_setting"
        options = Options.parse(greeting["settings"], topology.network)
    except InputError as error:
        commands.add(problem, message=str(error))
        connection.send(commands)
        return
    for warning in unknown_settings(greeting["settings"]):
        commands.warn(warning)
    commands.add(
        "ready",
        sites=topology.network.sites,
        min_input_bytes=options.min_input_bytes,
        enforce=options.enforce,
        objective=options.goal.objective,
        decision_timeout_s=options.decision_timeout_s + options.batch_window_s,
        stall_timeout_s=options.stall_timeout_s,
    )
    connection.send(commands)
    watch.start()
    _listen(connection, commands, watch, topology, options)


def _first_topology(watch: TopologyWatch, last_good: str | None) -> Topology:
    try:
        return watch.load()
    except InputError as error:
        if last_good is None:
            raise
        watch.keep_last_good(error)
        return unpack(last_good)


def _listen(
    connection: Connection, commands: Commands, watch: TopologyWatch, topology: Topology, options: Options
) -> None:
    # Spark's start-up waits for "ready", so the solvers load after it, while executors start.
    from sparkgeo.engine.listener import Listener

    listener = Listener(topology, options, commands)
    while True:
        connection.send(commands)
        for event in connection.poll(listener.idle_s(time.time())):
            if event["type"] == "stop":
                listener.finish(time.time())
                connection.send(commands)
                return
            listener.handle(event)
        if changed := watch.take_changed():
            commands.add("good_topology", packed=pack(changed))
            if changed.sites == topology.sites:
                listener.use_topology(changed)
                commands.add("info", message="the topology has changed, and its new figures are in use.")
            else:
                # All state is by site, and a new engine is told all of it afresh.
                commands.add("restart")
        listener.catch_up(time.time())
