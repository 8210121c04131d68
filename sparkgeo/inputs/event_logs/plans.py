"""A SQL execution's physical plan, cut down to what says how much was sent and what could be rewritten."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

ROWS, PLAIN_BYTES, FILES, FILE_BYTES = (
    "number of output rows",
    "data size",
    "number of files read",
    "size of files read",
)
ROWS_WRITTEN, ROWS_READ = "shuffle records written", "records read"
METRICS = frozenset((ROWS, PLAIN_BYTES, FILES, FILE_BYTES, ROWS_WRITTEN, ROWS_READ))

#: These only wrap or sort their child's rows.
_PASSES_ROWS = re.compile(
    r"WholeStageCodegen.*|InputAdapter|\w+QueryStage|AQEShuffleRead|ReusedExchange|ColumnarToRow|Sort"
)
#: The likenesses, in a physical plan, of what the shim's PlanSafety and ExpressionSafety refuse.
_SEES_PARTITIONS = re.compile(
    r".*(?:Python|Pandas|InArrow|Object|InMemoryTableScan|MapPartitions|MapGroups|Sample|Coalesce|StateStore).*"
    r"|CollectLimit|AppendData|OverwriteByExpression|OverwritePartitionsDynamic|ReplaceData|WriteDelta"
)
_SEES_ORDER = re.compile(
    r"\b(?:UDF|row_number|ntile|lag|lead|(?:partial_)?(?:first|last|max_by|min_by|collect_list|collect_set|approx_percentile)"
    r"|randn?|uuid|monotonically_increasing_id|spark_partition_id|input_file_name)\(|REPARTITION_BY_"
)
_JOIN_TYPE = re.compile(r"\b(Inner|Cross|(?:Left|Right|Full)Outer|Left(?:Semi|Anti)|ExistenceJoin)\b")
_LOCATION = re.compile(r"Location: ?\w*(?: ?\(\d+ paths\))? ?\[([^\]\n]*)")
_TYPE_BYTES = {
    "boolean": 1,
    "tinyint": 1,
    "smallint": 2,
    "int": 4,
    "float": 4,
    "date": 4,
    "string": 20,
    "binary": 100,
}
_MAX_TEXT_CHARS = 20_000


@dataclass(frozen=True, eq=False)
class PlanNode:
    name: str
    children: tuple["PlanNode", ...]
    #: The accumulators of those of METRICS that it has.
    metrics: dict[str, int]
    sees_partitions: bool = False
    #: Whether it is the first half of an aggregate, whose rows are merged after a shuffle.
    is_partial: bool = False
    join_type: str = ""
    #: For a scan: as many of its folders as Spark has printed, and the nominal width of what it reads.
    locations: tuple[str, ...] = ()
    row_bytes: int = 0

    @property
    def is_scan(self) -> bool:
        return self.name.startswith(("Scan ", "BatchScan", "FileScan", "HiveTableScan"))

    def walk(self) -> Iterator["PlanNode"]:
        """Yield it and all below it, each before its children."""
        open_nodes = [self]
        while open_nodes:
            yield (node := open_nodes.pop())
            open_nodes += reversed(node.children)

    @property
    def inputs(self) -> list["PlanNode"]:
        """The operators that give it rows. A subquery gives none."""
        return [child for child in self.children if "Subquery" not in child.name]


def parse_plan(info: dict[str, Any]) -> PlanNode:
    """Takes Spark's "sparkPlanInfo". Operators that only pass rows on are left out."""
    children = tuple(map(parse_plan, info.get("children", ())))
    name, text = str(info["nodeName"])[:100], str(info.get("simpleString", ""))[:_MAX_TEXT_CHARS]
    if len(children) == 1 and _PASSES_ROWS.fullmatch(name):
        return children[0]
    about = info.get("metadata") or {}
    join_type = _JOIN_TYPE.search(text) if name.endswith("Join") else None
    schema = re.search(
        r"ReadSchema: (struct<.*)", f"ReadSchema: {about['ReadSchema']}" if "ReadSchema" in about else text
    )
    return PlanNode(
        name,
        children,
        {one["name"]: int(one["accumulatorId"]) for one in info.get("metrics", ()) if one["name"] in METRICS},
        sees_partitions=bool(_SEES_PARTITIONS.fullmatch(name) or _SEES_ORDER.search(text)),
        is_partial=name.endswith("Aggregate") and bool(re.search(r"partial_|merge_|functions=\[\]", text)),
        join_type=join_type[1] if join_type else "",
        locations=locations_in(f"Location: {about['Location']}" if "Location" in about else text),
        row_bytes=sum(_TYPE_BYTES.get(kind, 8) for kind in re.findall(r":(\w+)", schema[1])) if schema else 0,
    )


def locations_in(text: str) -> tuple[str, ...]:
    paths = (
        path.strip().removesuffix("...") for listed in _LOCATION.findall(text) for path in listed.split(",")
    )
    return tuple(dict.fromkeys(path[:500] for path in paths if "/" in path))
