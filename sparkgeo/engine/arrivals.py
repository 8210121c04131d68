"""Takes the shim's account of each stage's input, and hands the stage to the policy once all has a site."""

import contextlib

from sparkgeo.engine.cluster import Cluster
from sparkgeo.engine.estimates import estimate
from sparkgeo.engine.options import Options
from sparkgeo.engine.policy import Policy
from sparkgeo.engine.scan_sizes import ScanSizes
from sparkgeo.engine.shim import Message
from sparkgeo.engine.stage import Stage
from sparkgeo.engine.stage_input import LookUpPending, read_input
from sparkgeo.model.errors import InputError

#: A new stage waits for a look-up for this share of `decisionTimeout`.
_LOOK_UP_SHARE = 0.5


class Arrivals:
    def __init__(self, cluster: Cluster, policy: Policy, options: Options) -> None:
        self._cluster, self._policy = cluster, policy
        self._look_up_wait_s = _LOOK_UP_SHARE * options.decision_timeout_s

    def on_input(self, stage: Stage, event: Message) -> None:
        if stage.query.problem:
            self.on_small_input(stage, event)
            self._policy.leave(stage, stage.query.problem, warn=True)
        else:
            self._place(stage, event, event["time"])

    def on_small_input(self, stage: Stage, event: Message) -> None:
        """The stage is not ours to place, but its bytes count."""
        with contextlib.suppress(InputError):
            self._enter_in_ledger(stage, event)

    def on_samples(self, stage: Stage, event: Message) -> None:
        if stage.unplaced_input:
            stage.unplaced_input["samples"] = event["samples"]
        elif stage.ledger.scans:
            stage.ledger.scans.use_samples(event["samples"])

    def try_again(self, now_s: float, *, has_answers: bool) -> None:
        """Return to the stages that wait for a look-up."""
        for stage in self._cluster.stages.values():
            if stage.unplaced_input and (has_answers or self._has_waited_enough(stage, now_s)):
                self._place(stage, stage.unplaced_input, now_s)

    def _place(self, stage: Stage, event: Message, now_s: float) -> None:
        stage.unplaced_input = None
        try:
            self._enter_in_ledger(stage, event)
        except InputError as error:
            is_pending = isinstance(error, LookUpPending)
            # If the answer comes after the stage has gone to Spark, what is waiting then is still planned.
            stage.unplaced_input = event if is_pending else None
            if not is_pending or self._has_waited_enough(stage, now_s):
                self._policy.leave(stage, str(error))
            return
        stage.input, stage.scans = stage.ledger.input, stage.ledger.scans
        assert stage.input is not None
        if stage.allowed is not None:
            stage.input.preferred[:, ~stage.allowed] = False
        estimate(stage, event, self._cluster)
        self._policy.stage_ready(stage, now_s)

    def _has_waited_enough(self, stage: Stage, now_s: float) -> bool:
        return not stage.decided and now_s - stage.submitted_s > self._look_up_wait_s

    def _enter_in_ledger(self, stage: Stage, event: Message) -> None:
        found = read_input(event["input"], stage.task_count, self._cluster.topology, self._cluster.executors)
        stage.ledger.input, stage.ledger.scans = found, ScanSizes(found, event["samples"])
