"""The engine's side of the protocol: events come in, commands go out, both as batches of JSON."""

import json
from collections import deque
from collections.abc import Sequence
from typing import Any

Message = dict[str, Any]

#: The site of an executor that has none, and of a task that has no planned one.
NO_SITE = -1


class Commands:
    """Commands that have not been sent yet. `Coordinator.java` carries them out."""

    def __init__(self) -> None:
        self._unsent: deque[Message] = deque()

    def add(self, kind: str, **fields: Any) -> None:
        self._unsent.append({"type": kind, **fields})

    def plan(
        self, stage_id: str, tasks_by_site: Sequence[Sequence[int]], summary: str, replacement_wait_s: float
    ) -> None:
        """With a `replacement_wait_s`, a lost executor's tasks go on waiting for its site."""
        self.add(
            "plan",
            stage=stage_id,
            tasks_by_site=tasks_by_site,
            summary=summary,
            replacement_wait_s=replacement_wait_s,
        )

    def prioritise(self, stage_id: str, priority: int) -> None:
        self.add("priority", stage=stage_id, priority=priority)

    def leave(self, stage_id: str, reason: str, *, warn: bool = False) -> None:
        self.add("leave", stage=stage_id, reason=reason.rstrip("."), warn=warn)

    def warn(self, message: str) -> None:
        self.add("warn", message=message)

    def record(self, record: Message) -> None:
        """Append a record to the decision log."""
        self.add("record", line=json.dumps(record, separators=(",", ":"), allow_nan=False))

    def take(self) -> list[Message]:
        # Not by swapping lists, since the history's thread may be adding a warning.
        return [self._unsent.popleft() for _ in range(len(self._unsent))]


class Connection:
    """The py4j connection to the shim's `Bridge`."""

    def __init__(self, address: str, port: int, token: str) -> None:
        from py4j.java_gateway import GatewayParameters, JavaGateway

        parameters = GatewayParameters(address, port, auth_token=token, enable_memory_management=False)
        self._bridge = JavaGateway(gateway_parameters=parameters).entry_point

    def poll(self, wait_s: float) -> list[Message]:
        events: list[Message] = json.loads(self._bridge.poll(round(1000 * wait_s)))
        return events

    def send(self, commands: Commands) -> None:
        if unsent := commands.take():
            self._bridge.send(json.dumps(unsent))
