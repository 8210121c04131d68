"""The py4j connection to the shim's `Bridge`. Events come in and commands go out, as batches of JSON.

msgspec checks the types, but `json` reads and writes the text: a Java string may hold half a surrogate pair.
"""

import json

import msgspec

from sparkgeo.engine.protocol.events import AnyEvent
from sparkgeo.engine.protocol.message import Greeting
from sparkgeo.engine.protocol.outbox import Outbox


class Connection:
    def __init__(self, greeting: Greeting) -> None:
        from py4j.java_gateway import GatewayParameters, JavaGateway

        parameters = GatewayParameters(
            greeting.address, greeting.port, auth_token=greeting.token, enable_memory_management=False
        )
        self._bridge = JavaGateway(gateway_parameters=parameters).entry_point

    def poll(self, wait_s: float) -> list[AnyEvent]:
        return msgspec.convert(json.loads(self._bridge.poll(round(1000 * wait_s))), list[AnyEvent])

    def send(self, outbox: Outbox) -> None:
        if unsent := outbox.take():
            self._bridge.send(json.dumps(msgspec.to_builtins(unsent)))
