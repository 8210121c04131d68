"""Writes every stage's bytes to the decision log, also those that become known after its end."""

from collections import OrderedDict

from sparkgeo.engine.log import records
from sparkgeo.engine.protocol.events import Broadcasts, StageEnd, TaskEnd
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.ledger import Ledger
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.tasks import NO_SITE

_REMEMBERED_STAGES = 200


class Accounts:
    def __init__(self, cluster: Cluster, outbox: Outbox) -> None:
        self._cluster, self._outbox = cluster, outbox
        #: The latest stages to end: what names each in a record, and its ledger.
        self._ended: OrderedDict[str, tuple[records.Record, Ledger]] = OrderedDict()

    def note(self, event: TaskEnd | Broadcasts) -> None:
        """Take the end of an attempt, or an executor's report of broadcasts."""
        if stage := self._cluster.stages.get(event.stage):
            self._enter(stage.ledger, event)
            if isinstance(event, Broadcasts):
                self._note_copies(stage, event)
        elif event.stage in self._ended:
            names, ledger = self._ended[event.stage]
            self._enter(ledger, event)
            traffic = ledger.take(self._cluster.driver_site)
            if traffic.bytes_by_kind or traffic.unplaced_bytes:
                self._outbox.record(records.transfer(names, event.time_s, traffic, self._cluster.topology))

    def close(self, stage: Stage, event: StageEnd) -> None:
        traffic = stage.ledger.take(self._cluster.driver_site)
        self._outbox.record(records.outcome(stage, event, traffic, self._cluster.topology))
        if (shuffled := traffic.bytes_by_kind.get("shuffles")) is not None:
            stage.query.savings.crossed_shuffle_bytes += float(shuffled.sum() - shuffled.trace())
        # A wide stage's input is large, and only attempts that are still running can need it.
        ledger = stage.ledger if stage.running else Ledger(len(self._cluster.network.sites))
        self._ended[stage.id] = records.names_of(stage), ledger
        if len(self._ended) > _REMEMBERED_STAGES:
            self._ended.popitem(last=False)

    def _enter(self, ledger: Ledger, event: TaskEnd | Broadcasts) -> None:
        site = self._site_of(event.executor)
        if isinstance(event, TaskEnd):
            ledger.note_attempt(event, site)
        else:
            for sender, size_bytes in event.bytes_by_sender.items():
                ledger.note_broadcast(self._site_of(sender), site, size_bytes)

    def _note_copies(self, stage: Stage, event: Broadcasts) -> None:
        site = self._site_of(event.executor)
        if site not in (NO_SITE, self._cluster.driver_site):
            for sender, size_bytes in event.bytes_by_sender.items():
                stage.query.savings.note_broadcast(self._site_of(sender), site, event.executor, size_bytes)

    def _site_of(self, executor_id: str) -> int:
        """In local mode the driver is also an executor."""
        if executor_id == "driver" and not self._cluster.executors.get(executor_id):
            return self._cluster.driver_site
        return self._cluster.executors.last_site_of(executor_id)
