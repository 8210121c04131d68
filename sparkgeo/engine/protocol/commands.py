"""What the engine tells the shim. `Command.java` has the same classes."""

from sparkgeo.engine.protocol.message import Message, Part


class Command(Message):
    pass


class AddressRange(Part):
    #: 4 or 16.
    address_bytes: int
    first: int
    last: int


class SiteRule(Part):
    """Which executors a site has, as far as that can be told without looking up a name."""

    name: str
    executors: list[str]
    host_names: list[str]
    globs: list[str]
    #: Java reads character classes differently, so it gets a wider form of those globs, which only vetoes.
    wider_globs: list[str]
    ranges: list[AddressRange]


class Sites(Command):
    """Lets residency hold for executors that join while there is no engine."""

    sites: list[SiteRule]


class GoodTopology(Command):
    """For the next engine, should it find the file broken."""

    packed: str


class BadTopology(Command):
    message: str


class BadSetting(Command):
    message: str


class InputRule(Part):
    """Fits a stage that has this local property, with this value in any letter case. None fits any."""

    property: str | None
    value: str | None
    #: The least input for a stage that gives a result, and for one that writes a shuffle.
    result_stage_bytes: int
    map_stage_bytes: int


class LeastInput(Command):
    """A stage with less input than the first rule that fits it goes to Spark without an answer."""

    rules: list[InputRule]


class Ready(Command):
    sites: list[str]
    #: Whether a new stage is held until it has an answer.
    enforce: bool
    decision_timeout_s: float
    stall_timeout_s: float


class Restart(Command):
    """The topology's sites have changed. All state is by site, and a new engine is told all of it afresh."""


class ExecutorSite(Command):
    executor: str
    site: int


class Record(Command):
    """A line for the decision log."""

    line: str


class Info(Command):
    message: str


class Warn(Command):
    message: str


class Priority(Command):
    stage: str
    priority: int


class Plan(Command):
    stage: str
    #: Each site's tasks, in the order in which they should start.
    tasks_by_site: list[list[int]]
    summary: str
    #: If above 0, a lost executor's tasks go on waiting this long for its site.
    replacement_wait_s: float


class Leave(Command):
    stage: str
    reason: str
    warn: bool
