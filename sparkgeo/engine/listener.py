"""Keeps the cluster's state up to date with the shim's events."""

import math
from collections.abc import Callable

import numpy as np

from sparkgeo.engine import records
from sparkgeo.engine.accounts import Accounts
from sparkgeo.engine.arrivals import Arrivals
from sparkgeo.engine.broadcasts import may_await_broadcast
from sparkgeo.engine.cluster import Cluster
from sparkgeo.engine.estimates import learn
from sparkgeo.engine.history import History
from sparkgeo.engine.ledger import Ledger
from sparkgeo.engine.link_rates import Link
from sparkgeo.engine.options import Options
from sparkgeo.engine.policy import Policy
from sparkgeo.engine.queries import Query
from sparkgeo.engine.scheduling import Scheduling
from sparkgeo.engine.shim import NO_SITE, Commands, Message
from sparkgeo.engine.stage import RunningTask, Stage
from sparkgeo.model.arrays import BoolArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.model.units import format_bandwidth
from sparkgeo.model.wording import printable

#: However slow the topology says its links are, this share of a task's time counts as computing.
_LEAST_COMPUTE_SHARE = 0.1
_LOOK_UP_CHECK_S = 0.05
_MOST_WARNINGS = 1000


class Listener:
    def __init__(self, topology: Topology, options: Options, commands: Commands) -> None:
        self._history = History(options.history_path, commands.warn)
        self._cluster = Cluster(topology, options.goal, self._history)
        self._commands = commands
        self._accounts = Accounts(self._cluster, commands)
        self._warned: set[str] = set()
        self.policy = Policy(self._cluster, options, commands)
        self._arrivals = Arrivals(self._cluster, self.policy, options)
        self._on_stage_event: dict[str, Callable[[Stage, Message], None]] = {
            "input": self._arrivals.on_input,
            "small_input": self._arrivals.on_small_input,
            "samples": self._arrivals.on_samples,
            "left": self._on_left,
            "unusable": self._on_unusable,
            "task_start": self._on_task_start,
            "task_end": self._on_task_end,
            "task_orphaned": self._on_task_orphaned,
            "stage_end": self._on_stage_end,
        }
        commands.record(records.topology(topology))

    def handle(self, event: Message) -> None:
        if event["type"] in ("task_end", "broadcasts"):
            self._accounts.note(event)
        if event["type"] == "driver":
            self._cluster.driver_host = event["host"]
        elif event["type"] == "executor":
            self._on_executor(event)
        elif event["type"] == "executor_removed":
            self._cluster.executors.remove(event["id"])
            self._commands.record(event)
            self.policy.cluster_changed()
        elif event["type"] == "fetches":
            shared = self._cluster.links_with_remote_scans()
            self._on_new_rates(self._cluster.link_rates.observe(event["links"], shared, event["time"]))
        elif event["type"] == "stage":
            self._on_stage(event)
        elif event["type"] == "query_start":
            self._cluster.queries.begin(event["query"], event["time"])
        elif event["type"] == "query_end":
            self._on_query_end(self._cluster.queries.end(event["query"], event["time"]))
        elif event["type"] != "broadcasts" and (stage := self._cluster.stages.get(event["stage"])):
            self._on_stage_event[event["type"]](stage, event)

    def use_topology(self, topology: Topology) -> None:
        """Take new figures for the same sites."""
        self._cluster.topology = topology
        self._cluster.link_rates.restate(topology.network)
        self._cluster.adopt_link_rates()
        self._commands.record(records.topology(topology))
        self.policy.cluster_changed()

    def idle_s(self, now_s: float) -> float:
        """Return how long the engine may wait for events."""
        return min(
            self.policy.idle_s(now_s), _LOOK_UP_CHECK_S if self._cluster.executors.hosts.pending else math.inf
        )

    def catch_up(self, now_s: float) -> None:
        """Do what is due after a batch of events."""
        executors = self._cluster.executors
        if answered := executors.hosts.take_answered():
            for executor in executors.on_hosts(answered):
                self._on_executor(executor.event)
        self._arrivals.try_again(now_s, has_answers=bool(answered))
        self._on_new_rates(self._cluster.link_rates.forget_old(now_s))
        self._end_idle_queries(now_s)
        self.policy.decide(now_s)

    def finish(self, now_s: float) -> None:
        """Record the stages that the application's end cut short."""
        for stage in list(self._cluster.stages.values()):
            self._on_stage_end(stage, {"time": now_s, "succeeded": False})
        self._end_idle_queries(math.inf)
        self._history.close()

    def _end_idle_queries(self, now_s: float) -> None:
        for query in self._cluster.queries.end_idle(now_s):
            self._on_query_end(query)

    def _on_new_rates(self, links: list[Link]) -> None:
        if not links:
            return
        cluster, stated = self._cluster, self._cluster.link_rates.stated
        before = cluster.network
        cluster.adopt_link_rates()
        self.policy.cluster_changed()
        for link in links:
            self._commands.record(records.link_rate(link, cluster.network, stated))
            if before.bytes_per_s[link] == stated.bytes_per_s[link]:
                source, target = (printable(stated.sites[site]) for site in link)
                seen, said = (
                    format_bandwidth(network.bytes_per_s[link]) for network in (cluster.network, stated)
                )
                self._commands.warn(
                    f"the link from {source} to {target} carries {seen}, not the topology's {said}. "
                    "Plans follow what it carries."
                )

    def _on_query_end(self, query: Query | None) -> None:
        # One without a goal had no stage.
        if query and query.goal:
            self._commands.record(records.query(query))
            for key, end_s in query.stage_ends_s.items():
                self._history.of(key).tail_s = max(0.0, query.last_active_s - end_s)
            self._history.save(query.stage_ends_s)

    def _on_stage(self, event: Message) -> None:
        self._end_idle_queries(event["time"])
        query = self._cluster.queries.join(event["facts"]["properties"], event["facts"]["job"], event["time"])
        query.description = query.description or " ".join(event["facts"]["description"].split())
        if query.goal and query.goal.deadline != query.goal.deadline_s:
            self._warn_once("`deadline` has no effect on a query whose objective is `time`. Use `cost`.")
        self._cluster.stages[event["stage"]] = Stage(
            event,
            query,
            self._allowed(event["facts"]["allowedSites"]),
            Scheduling.of(event["facts"]["scheduling"], self._cluster.executors.host_count()),
            Ledger(len(self._cluster.network.sites)),
        )

    def _allowed(self, rule: Message | None) -> BoolArray | None:
        if rule is None:
            return None
        allowed = np.zeros(len(self._cluster.network.sites), dtype=bool)
        for name in rule["names"]:
            try:
                allowed[self._cluster.topology.site_named(name)] = True
            except InputError as error:
                self._warn_once(f"allowedSites: {error}")
        return allowed

    def _warn_once(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(message)
            self._commands.warn(message)

    def _warn_if_in_no_site(self, executor_id: str) -> None:
        """Not when it joins, since its host may have to be looked up."""
        executors = self._cluster.executors
        executor = executors.get(executor_id)
        if executor and executor.problem and executor.event["host"] not in executors.hosts.pending:
            self._warn_once(f"{executor.problem} Until then, stages that could run there are left to Spark.")

    def _on_executor(self, event: Message) -> None:
        executor = self._cluster.executors.add(event)
        self._commands.add("site", executor=event["id"], site=executor.site)
        self._commands.record(records.executor(event, executor, self._cluster.network))
        self.policy.cluster_changed()

    def _on_left(self, stage: Stage, _: Message) -> None:
        stage.left, stage.decided, stage.plan = True, True, None

    def _on_unusable(self, stage: Stage, event: Message) -> None:
        stage.unusable_executors = frozenset(event["executors"])
        stage.departing_executors = frozenset(event["departing"])
        self.policy.cluster_changed()

    def _on_task_start(self, stage: Stage, event: Message) -> None:
        task, now_s = event["task"], event["time"]
        site = self._cluster.executors.site_of(event["executor"])
        self._warn_if_in_no_site(event["executor"])
        fetched_s, fetch_s = now_s, None
        if stage.input is not None and site != NO_SITE:
            fetched_s, fetch_s = self._cluster.links.start(stage.input_bytes(task), site, now_s)
        stage.waiting[task] = False
        stage.used_sites.add(site)
        # A retry can start before the listener bus has delivered the failure.
        self._stop_running(stage, (task, event["executor"]), now_s)
        running = RunningTask(
            site,
            event["planned_site"],
            now_s,
            fetched_s,
            fetch_s,
            may_await_broadcast(stage, site, self._cluster.network),
        )
        stage.running[task, event["executor"]] = running

    def _on_task_end(self, stage: Stage, event: Message) -> None:
        task = event["task"]
        running = self._stop_running(stage, (task, event["executor"]), event["time"])
        if not event["succeeded"] or "result_bytes" not in event:
            return
        site = self._cluster.executors.site_of(event["executor"])
        stage.succeeded[task], stage.ran_at[task] = True, site
        stage.planned_at[task] = running.planned_site if running else NO_SITE
        stage.shuffle_read_bytes[task] = event["shuffle_read_bytes"]
        stage.written_bytes[task] = event["result_bytes" if stage.shuffle is None else "shuffle_write_bytes"]
        stage.stored_read_bytes[task], stage.read_records[task] = event["input_bytes"], event["input_records"]
        if stage.input is not None and stage.run_times is not None and site != NO_SITE:
            if stage.plan is not None and not (stage.waiting & (stage.plan == site)).any():
                self.policy.slot_idles()
            if running and running.awaits_broadcast:
                return
            busy_s = max(event["slot_s"] - event["fetch_wait_s"], 1e-3)
            remote_s = stage.remote_read_s(task, site, self._cluster.network)
            stage.run_times.observe(task, site, max(busy_s - remote_s, _LEAST_COMPUTE_SHARE * busy_s))

    def _on_task_orphaned(self, stage: Stage, event: Message) -> None:
        if stage.plan is not None:
            stage.waiting[event["task"]], stage.plan[event["task"]] = True, event["site"]

    def _on_stage_end(self, stage: Stage, event: Message) -> None:
        self._accounts.close(stage, event)
        for key in list(stage.running):
            self._stop_running(stage, key, event["time"])
        del self._cluster.stages[stage.id]
        stage.query.running_stages -= 1
        stage.query.last_active_s = event["time"]
        if event["succeeded"]:
            self._cluster.remember_output(stage)
            if stage.input is not None and not stage.attempt:
                learn(stage, self._cluster)
                stage.query.stage_ends_s[stage.history_key] = event["time"]

    def _stop_running(self, stage: Stage, key: tuple[int, str], now_s: float) -> RunningTask | None:
        running = stage.running.pop(key, None)
        if running and running.fetch_s is not None:
            self._cluster.links.end(running.fetch_s, running.site, now_s)
        return running
