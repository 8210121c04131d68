"""Hands each of the shim's events to the part of the engine that it concerns."""

import math

from sparkgeo.engine.decide import offers, terms
from sparkgeo.engine.decide.arrivals import Arrivals
from sparkgeo.engine.decide.reviews import Reviews
from sparkgeo.engine.learn.history import History
from sparkgeo.engine.learn.link_rates import Link
from sparkgeo.engine.log import records
from sparkgeo.engine.log.accounts import Accounts
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol import events
from sparkgeo.engine.protocol.commands import ExecutorSite
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.state import progress
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.queries import Query
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.topology import Topology
from sparkgeo.model.units import format_bandwidth
from sparkgeo.model.wording import printable

_LOOK_UP_CHECK_S = 0.05


class Listener:
    def __init__(self, topology: Topology, options: Options, outbox: Outbox) -> None:
        self._cluster = Cluster(topology, options.goal, History(options.history_path, outbox.warn))
        self._options, self._outbox = options, outbox
        self._accounts = Accounts(self._cluster, outbox)
        self._reviews = Reviews(self._cluster, options, outbox)
        self._arrivals = Arrivals(self._cluster, self._reviews, options)
        outbox.record(records.topology(topology))

    def handle(self, event: events.Event) -> None:
        cluster = self._cluster
        if isinstance(event, events.TaskEnd | events.Broadcasts):
            self._accounts.note(event)
        match event:
            case events.DriverAdded():
                cluster.driver = event
                self._send_routes()
            case events.HostZones():
                cluster.executors.hosts.note_zones(event.zones)
            case events.ExecutorAdded():
                self._on_executor(event)
            case events.ExecutorRemoved():
                cluster.executors.remove(event.id)
                self._outbox.record(records.executor_removed(event))
                self._reviews.cluster_changed()
            case events.Fetches():
                fetches = [(one.source, one.target, one.size_bytes, one.awaited_s) for one in event.links]
                asked_bytes, shared = cluster.running_shuffle_bytes(), cluster.links_with_remote_scans()
                self._on_new_rates(cluster.link_rates.observe(fetches, asked_bytes, shared, event.time_s))
            case events.QueryStart():
                cluster.queries.begin(event.query, event.time_s)
            case events.QueryEnd():
                self._on_query_end(cluster.queries.end(event.query, event.time_s))
            case events.Offer():
                offers.answer(event, cluster, self._options, self._outbox)
            case events.StageStart():
                self._end_idle_queries(event.time_s)
                progress.start_stage(event, cluster, self._outbox.warn_once)
            case events.StageEvent() if stage := cluster.stages.get(event.stage):
                self._on_stage_event(stage, event)

    def use_topology(self, topology: Topology) -> None:
        """Take new figures for the same sites."""
        self._cluster.topology = topology
        self._cluster.link_rates.restate(topology.network)
        self._cluster.adopt_link_rates()
        self._outbox.record(records.topology(topology))
        self._outbox.add(terms.least_offers(self._options, topology.network))
        self._send_routes()
        self._reviews.cluster_changed()

    def idle_s(self, now_s: float) -> float:
        """Return how long the engine may wait for events."""
        look_up_s = _LOOK_UP_CHECK_S if self._cluster.executors.hosts.pending else math.inf
        return min(self._reviews.idle_s(now_s), look_up_s)

    def catch_up(self, now_s: float) -> None:
        """Do what is due after a batch of events."""
        executors = self._cluster.executors
        if answered := executors.hosts.take_answered():
            for executor in executors.on_hosts(answered):
                self._on_executor(executor.event)
        self._arrivals.try_again(now_s, has_answers=bool(answered))
        self._on_new_rates(self._cluster.link_rates.forget_old(now_s))
        self._end_idle_queries(now_s)
        self._reviews.review_if_due(now_s)

    def finish(self, now_s: float) -> None:
        """Record the stages that the application's end cut short."""
        for stage_id in list(self._cluster.stages):
            self.handle(events.StageEnd(stage_id, succeeded=False, time_s=now_s))
        self._end_idle_queries(math.inf)
        self.close()

    def close(self) -> None:
        self._cluster.history.close()

    def _on_stage_event(self, stage: Stage, event: events.StageEvent) -> None:
        match event:
            case events.Input():
                self._arrivals.on_input(stage, event)
            case events.SmallInput():
                self._arrivals.only_count(stage, event)
            case events.Samples():
                self._arrivals.on_samples(stage, event)
            case events.Left():
                stage.left, stage.decided, stage.plan = True, True, None
            case events.Unusable():
                stage.unusable_executors = frozenset(event.executors)
                stage.departing_executors = frozenset(event.departing)
                self._reviews.cluster_changed()
            case events.TaskStart():
                # Not when the executor joins, since its host may have to be looked up.
                if problem := self._cluster.executors.why_in_no_site(event.executor):
                    consequence = "Until then, stages that could run there are left to Spark."
                    self._outbox.warn_once(f"{problem} {consequence}")
                progress.start_task(stage, event, self._cluster)
            case events.TaskEnd():
                progress.end_task(stage, event, self._cluster)
                if event.succeeded and stage.has_run_out_at(self._cluster.executors.site_of(event.executor)):
                    self._reviews.slot_idles()
            case events.TaskOrphaned() if stage.plan is not None:
                stage.waiting[event.task], stage.plan[event.task] = True, event.site
            case events.Compressed():
                stage.query.savings.chosen_codec_bytes += event.chosen_bytes
                stage.query.savings.sparks_codec_bytes += event.sparks_bytes
            case events.StageEnd():
                self._accounts.close(stage, event)
                progress.end_stage(stage, event, self._cluster)

    def _on_executor(self, event: events.ExecutorAdded) -> None:
        executor = self._cluster.executors.add(event)
        self._outbox.add(ExecutorSite(event.id, executor.site))
        self._outbox.record(records.executor(executor, self._cluster.network))
        self._reviews.cluster_changed()

    def _on_new_rates(self, links: list[Link]) -> None:
        if not links:
            return
        cluster, stated = self._cluster, self._cluster.link_rates.stated
        before = cluster.network
        cluster.adopt_link_rates()
        self._send_routes()
        self._reviews.cluster_changed()
        for link in links:
            self._outbox.record(records.link_rate(link, cluster.network, stated))
            if before.bytes_per_s[link] == stated.bytes_per_s[link]:
                source, target = (printable(stated.sites[site]) for site in link)
                seen, said = (format_bandwidth(one.bytes_per_s[link]) for one in (cluster.network, stated))
                self._outbox.warn(
                    f"the link from {source} to {target} carries {seen}, not the topology's {said}. "
                    "Plans follow what it carries."
                )

    def _send_routes(self) -> None:
        self._outbox.add(terms.routes(self._options, self._cluster.network, self._cluster.driver_site))

    def _end_idle_queries(self, now_s: float) -> None:
        for query in self._cluster.queries.end_idle(now_s):
            self._on_query_end(query)

    def _on_query_end(self, query: Query | None) -> None:
        # One without a goal had no stage.
        if query and query.goal:
            for record in (*records.savings(query, enforce=self._options.enforce), records.query(query)):
                self._outbox.record(record)
            for key, end_s in query.stage_ends_s.items():
                self._cluster.history.of(key).tail_s = max(0.0, query.last_active_s - end_s)
            self._cluster.history.save(query.stage_ends_s)
