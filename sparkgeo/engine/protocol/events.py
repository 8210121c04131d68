"""What the shim tells the engine. `Event.java` has the same classes."""

from sparkgeo.engine.protocol.facts import (
    InputTable,
    JoinRows,
    JoinSide,
    JoinStep,
    LinkFetches,
    Metrics,
    Operator,
    QueryFacts,
    Sample,
    StageFacts,
    TableLimits,
    Zone,
)
from sparkgeo.engine.protocol.message import Message


class Event(Message, kw_only=True):
    #: By the driver's wall clock.
    time_s: float = 0.0


class DriverAdded(Event):
    """Sent again once its zone is known."""

    host: str
    declared_site: str | None = None
    zone: Zone | None = None


class HostZones(Event):
    """Comes before an input table that has hosts without executors."""

    zones: dict[str, Zone]


class ExecutorAdded(Event):
    id: str
    host: str
    profile: int
    #: Its `cpus`, and any custom resource.
    resources: dict[str, int]
    declared_site: str | None
    #: None unless the topology has a use for it.
    zone: Zone | None = None


class ExecutorRemoved(Event):
    id: str


class Fetches(Event):
    """The shuffle fetches of about the last second."""

    links: list[LinkFetches]


class QueryStart(Event):
    query: str


class QueryEnd(Event):
    query: str


class Stop(Event):
    """The application is ending."""


class Offer(Event):
    """A query could be rewritten. Except in `observe` mode, it waits for `Advice` with the same number."""

    offer: int
    query: QueryFacts
    #: Between the driver and the farthest site that has an executor. Zero until one has been timed.
    round_trip_s: float


class ScanOffer(Offer):
    #: Each file stands where a task would, in the order of Spark's own tasks.
    files: InputTable
    count_by_task: list[int]
    open_cost_bytes: int
    read_share: float


class CombineOffer(Offer):
    #: Each map's whole output stands where a task's input would.
    maps: InputTable
    map_count: int
    reducer_bytes: list[int]
    #: After a `SampleMerge`: the size of its output over that of its input.
    kept_share: float | None


class JoinOffer(Offer):
    #: Names it in the decision log, and among the facts of the stages that do its work.
    join: int


class ShuffleJoinOffer(JoinOffer):
    sides: list[JoinSide]
    #: Whether its rows pass an aggregate before they leave their stage.
    aggregated: bool
    limits: TableLimits
    #: What each `SampleSide` so far has found, by its way.
    kept_shares: dict[str, float]


class BroadcastJoinsOffer(JoinOffer):
    rows: JoinRows
    steps: list[JoinStep]


class StageEvent(Event):
    #: The stage and its attempt, as in "3.0".
    stage: str


class StageStart(StageEvent):
    facts: StageFacts
    #: The tasks that began before this engine did.
    started: list[int]


class Input(StageEvent):
    """The stage waits for an answer."""

    input: InputTable
    #: For each scan, if its footer has been read.
    samples: list[Sample | None]
    #: Its query's operators, inputs first.
    graph: list[Operator]


class SmallInput(StageEvent):
    """The stage has gone to Spark, by the terms of `LeastInput`. Its bytes still count."""

    input: InputTable
    samples: list[Sample | None]


class Samples(StageEvent):
    samples: list[Sample | None]


class Left(StageEvent):
    """The shim has given the stage to Spark for good."""


class Unusable(StageEvent):
    """The executors that cannot run the stage now, and those of them that are dead or decommissioned."""

    executors: list[str]
    departing: list[str]


class TaskStart(StageEvent):
    task: int
    executor: str
    planned_site: int


class TaskEnd(StageEvent):
    task: int
    executor: str
    succeeded: bool
    slot_s: float
    #: An attempt that died with its executor has none.
    metrics: Metrics | None


class TaskOrphaned(StageEvent):
    """A task lost its executor, and waits again for that executor's site."""

    task: int
    site: int


class Broadcasts(StageEvent):
    """What an executor has fetched, by the sender's executor id or "driver"."""

    executor: str
    bytes_by_sender: dict[str, int]


class Compressed(StageEvent):
    """The size of some of a task's shuffle output with the chosen codec, and with Spark's."""

    chosen_bytes: int
    sparks_bytes: int


class StageEnd(StageEvent):
    succeeded: bool


AnyEvent = (
    DriverAdded
    | HostZones
    | ExecutorAdded
    | ExecutorRemoved
    | Fetches
    | QueryStart
    | QueryEnd
    | Stop
    | ScanOffer
    | CombineOffer
    | ShuffleJoinOffer
    | BroadcastJoinsOffer
    | StageStart
    | Input
    | SmallInput
    | Samples
    | Left
    | Unusable
    | TaskStart
    | TaskEnd
    | TaskOrphaned
    | Broadcasts
    | Compressed
    | StageEnd
)
