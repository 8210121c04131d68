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
    #: In lower case.
    zones: list[str]
    host_names: list[str]
    globs: list[str]
    #: Java reads character classes differently, so it gets a wider form of those globs, which only vetoes.
    wider_globs: list[str]
    ranges: list[AddressRange]


class Sites(Command):
    """Lets residency hold for executors that join while there is no engine."""

    sites: list[SiteRule]
    #: Whether every zone is a site of its own name, so that more may appear.
    is_open: bool


class GoodTopology(Command):
    """For the next engine, should it find the file broken."""

    packed: str


class BadTopology(Command):
    message: str


class BadSetting(Command):
    message: str


class QueryRule(Part):
    """Fits a query that has this local property, with this value in any letter case. None fits any."""

    property: str | None
    value: str | None


class InputRule(QueryRule):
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


class Standby(Command):
    """Too few sites are known. Until `Ready`, stages go to Spark and the engine hears only of machines."""

    reason: str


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


class OfferRule(QueryRule):
    bytes_by_rewrite: dict[str, int]


class LeastOffers(Command):
    """With fewer bytes than the first rule that fits says, a query keeps its plan without an offer."""

    rules: list[OfferRule]


class Codec(Command):
    """Only an application's first engine is heeded."""

    #: 0 keeps Spark's codec.
    zstd_level: int
    enforce: bool
    reason: str


class BroadcastRule(QueryRule):
    """See `placement.rewrites.broadcasts.Routes`."""

    senders: list[list[int]]
    relays: list[int]
    least_awaited_bytes: int


class BroadcastRoutes(Command):
    rules: list[BroadcastRule]
    driver_site: int
    #: A site waits for its fetcher for the grace, and this long for each byte that is on its way there.
    grace_s: float
    patience_seconds_per_byte: list[float]


class Advice(Command):
    offer: int


class KeepPlan(Advice):
    pass


class DealFiles(Advice):
    files_by_task: list[list[int]]


class MapGroup(Part):
    maps: list[int]
    cuts: list[int]


class SampleMerge(Advice):
    """Merge these reducers in a job of their own, and offer again."""

    groups: list[MapGroup]
    wait_s: float


class MergeMaps(Advice):
    groups: list[MapGroup]


class SampleSide(Advice):
    """Try this way on one reducer of a join's side, in a job of its own, and offer again."""

    side: int
    way: str
    groups: list[MapGroup]
    wait_s: float


class BroadcastSide(Advice):
    side: int
    #: Task i of each map of the other side reads its reducers from cuts[i] up to cuts[i + 1].
    cuts: list[int]
    #: The memory that the table may take, and that all such tables may.
    table_bytes: int
    room_bytes: int
    wait_s: float


class FilterSide(Advice):
    side: int
    #: Of the other side's maps, from which the filter is built.
    groups: list[MapGroup]
    bits: int


class AggregateSide(Advice):
    side: int
    groups: list[MapGroup]


class SplitJoins(Advice):
    """Run broadcast joins in this order, with a shuffle between the early and the late."""

    early: list[int]
    late: list[int]
    #: 0 keeps each task's rows together. Otherwise the first late join shuffles both sides into this many.
    partitions: int
