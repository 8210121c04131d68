"""What the shim has seen of a stage. The Java classes of the same names say what each field means."""

from msgspec import field

from sparkgeo.engine.protocol.message import Part


class AllowedSites(Part):
    names: list[str]


class SchedulingFacts(Part):
    locality_waits_s: dict[str, float]
    always_resets_wait: bool
    racks: int
    pool: str
    pool_weight: int
    pool_min_share: int
    pool_is_fifo: bool


class StageFacts(Part):
    name: str
    description: str
    job: int
    task_count: int
    shuffle: int | None
    scheduling: SchedulingFacts
    needs: dict[str, float]
    profiles: list[int]
    properties: dict[str, str]
    allowed_sites: AllowedSites | None
    joins: list[int] = field(default_factory=list)


class QueryFacts(Part):
    properties: dict[str, str]
    allowed_sites: AllowedSites | None


class Zone(Part):
    """What the cluster manager says of where a machine is."""

    #: The zone or rack; None if it is not known.
    name: str | None
    #: How it was found; or else why it was not, with the cure, in words that are the same for every machine.
    detail: str


class Origin(Part):
    kind: str
    sites: list[int]
    hosts: list[str]
    executors: dict[str, str]
    folder: str | None
    scan: int | None


class Scan(Part):
    columnar_format: str | None
    nominal_row_bytes: int


class InputTable(Part):
    rows: str
    origins: list[Origin]
    shuffles: list[int]
    scans: list[Scan]
    lineage_hash: int


class Sample(Part):
    rows: int
    all_columns_bytes: int
    read_columns_bytes: int


class Operator(Part):
    name: str
    inputs: list[int]
    boundary: str | None
    shuffle: int | None
    broadcast_bytes: int
    row_bytes: int
    rows: float | None
    folders: dict[str, int]
    read_share: float
    unlocated: bool
    in_other_stage: bool
    identity: int


class Metrics(Part):
    fetch_wait_s: float = 0.0
    shuffle_read_bytes: int = 0
    shuffle_remote_bytes: int = 0
    shuffle_write_bytes: int = 0
    result_bytes: int = 0
    input_bytes: int = 0
    input_records: int = 0


class LinkFetches(Part):
    source: int
    target: int
    size_bytes: int
    awaited_s: float


class JoinSide(Part):
    #: Each map's whole output stands where a task's input would.
    maps: InputTable
    map_count: int
    reducer_bytes: list[int]
    rows: int
    #: Before compression.
    plain_bytes: int
    may_broadcast: bool
    may_filter: bool
    may_aggregate: bool


class TableLimits(Part):
    driver_free_bytes: int
    #: The least that the driver or any executor has for tasks and blocks.
    executor_bytes: int
    #: `spark.driver.maxResultSize` and `spark.sql.broadcastTimeout`. Neither limits if it is 0 or less.
    result_bytes: int
    timeout_s: int
    #: The tables that the plugin has chosen for queries that still run.
    held_bytes: int


class JoinRows(Part):
    #: Each file or map output stands where a task would.
    parts: InputTable
    part_count: int
    #: The tasks that read them. Files count as one each, since their tasks can be regrouped.
    task_count: int
    read_share: float
    #: Whether they are files.
    is_stored: bool
    row_bytes: int


class JoinStep(Part):
    table_bytes: int
    #: The joins of the query that share the table.
    users: int
    #: The share of its source's rows that the table has; 1 for a join that keeps rows without a match.
    kept_share: float
    added_row_bytes: int
    #: The earlier steps that it must follow.
    needs: list[int]
    may_shuffle: bool
