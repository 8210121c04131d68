"""Takes the shim's account of each stage's input, and has the stage reviewed once all of it has a site."""

import contextlib

from msgspec.structs import replace

from sparkgeo.engine.decide.reviews import Reviews
from sparkgeo.engine.learn.scan_sizes import ScanSizes
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.events import Input, Samples, SmallInput
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.estimates import estimate
from sparkgeo.engine.state.stage import Stage
from sparkgeo.engine.state.stage_input import LookUpPending, read_input
from sparkgeo.model.errors import InputError

#: A new stage waits for a look-up for this share of `decisionTimeout`.
_LOOK_UP_SHARE = 0.5


class Arrivals:
    def __init__(self, cluster: Cluster, reviews: Reviews, options: Options) -> None:
        self._cluster, self._reviews = cluster, reviews
        self._look_up_wait_s = _LOOK_UP_SHARE * options.tuning.decision_timeout_s

    def on_input(self, stage: Stage, event: Input) -> None:
        if stage.query.problem:
            self.only_count(stage, event)
            self._reviews.answers.leave(stage, stage.query.problem, warn=True)
        else:
            self._place(stage, event, event.time_s)

    def only_count(self, stage: Stage, event: Input | SmallInput) -> None:
        """The stage is not ours to place, but its bytes count."""
        with contextlib.suppress(InputError):
            self._enter_in_ledger(stage, event)

    def on_samples(self, stage: Stage, event: Samples) -> None:
        if stage.unplaced_input:
            stage.unplaced_input = replace(stage.unplaced_input, samples=event.samples)
        elif stage.ledger.scans:
            stage.ledger.scans.use_samples(event.samples)

    def try_again(self, now_s: float, *, has_answers: bool) -> None:
        """Return to the stages that wait for a look-up."""
        for stage in self._cluster.stages.values():
            if stage.unplaced_input and (has_answers or self._has_waited_enough(stage, now_s)):
                self._place(stage, stage.unplaced_input, now_s)

    def _place(self, stage: Stage, event: Input, now_s: float) -> None:
        stage.unplaced_input = None
        try:
            scans = self._enter_in_ledger(stage, event)
        except InputError as error:
            is_pending = isinstance(error, LookUpPending)
            # If the answer comes after the stage has gone to Spark, what is waiting then is still planned.
            stage.unplaced_input = event if is_pending else None
            if not is_pending or self._has_waited_enough(stage, now_s):
                self._reviews.answers.leave(stage, str(error))
            return
        stage.expected = estimate(stage, event, scans, self._cluster)
        self._reviews.stage_ready(stage, now_s)

    def _has_waited_enough(self, stage: Stage, now_s: float) -> bool:
        return not stage.decided and now_s - stage.submitted_s > self._look_up_wait_s

    def _enter_in_ledger(self, stage: Stage, event: Input | SmallInput) -> ScanSizes:
        cluster, table = self._cluster, event.input
        listed, scan_of_task = read_input(
            table, stage.facts.task_count, stage.allowed, cluster.topology, cluster.executors
        )
        stage.ledger.scans = ScanSizes(listed, table.scans, scan_of_task, event.samples)
        return stage.ledger.scans
