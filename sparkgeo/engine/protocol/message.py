"""What all messages share. Each has a Java class of the same name, and a test holds the two together."""

import re

from msgspec import Struct


class Part(Struct, forbid_unknown_fields=True):
    """A value within a message."""


class Message(
    Struct,
    forbid_unknown_fields=True,
    tag_field="type",
    tag=lambda name: re.sub("(?<=.)([A-Z])", r"_\1", name).lower(),
):
    """Its JSON has the class's name, in snake case, as its `type`."""


class Greeting(Part):
    """The line that the shim writes to a new engine's standard input."""

    version: str
    settings: dict[str, str]
    #: The file, or None for `auto`.
    topology: str | None
    #: What the last engine sent as `GoodTopology`.
    last_good_topology: str | None
    address: str
    port: int
    token: str
