"""Cuts the shim's operators into a graph of stages, with sizes estimated from statistics."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import replace

from sparkgeo.engine.protocol.facts import Operator
from sparkgeo.placement.query.graph import UNKNOWN_BYTES, Source, StageNode

#: The share of its rows that an operator is taken to keep, by a word in its name. Low guesses are the safe
#: ones: an output that seems negligible leaves its stage to be placed on its own merits.
_KEEPS = {"Filter": 0.5, "Aggregate": 0.01, "Limit": 0.001, "TakeOrdered": 0.001}
#: Operators that bear on sizes, and that adaptive execution leaves alone. With its sources they name a stage.
_SET_SIZES = (*_KEEPS, "Window", "Generate", "Expand", "Python", "Map")
#: A last operator with one of these in its name sends nothing back to the driver.
_WRITERS = ("Write", "Command", "Append", "Overwrite", "Table")


def cut_into_stages(operators: Sequence[Operator], *, is_sql: bool) -> list[StageNode]:
    """Return the stages, each after its parents."""
    stages: list[StageNode] = []
    ended: dict[int, StageNode] = {}
    rows: list[float] = []
    identities: list[frozenset[str]] = []
    # Spark takes a source with no statistics to be huge. Here it equals the largest that has some.
    unknown_bytes = max([UNKNOWN_BYTES, *((one.rows or 0) * one.row_bytes for one in operators)])
    for index, operator in enumerate(operators):
        inputs, name = operator.inputs, operator.name
        own_rows = unknown_bytes / operator.row_bytes if operator.rows is None else operator.rows
        fed = [rows[source] for source in inputs]
        kept = next((share for word, share in _KEEPS.items() if word in name and is_sql), 1.0)
        # A join on a key gives about as many rows as its larger side.
        rows.append(kept * (sum(fed) if "Union" in name else max(fed, default=own_rows)))
        names_stage = not inputs or not is_sql or any(word in name for word in _SET_SIZES)
        own = {f"{name} {operator.identity}"} if names_stage else set()
        identities.append(frozenset(own.union(*(identities[source] for source in inputs))))
        if not operator.boundary and index < len(operators) - 1:
            continue

        # Stages of an RDD job can share a call site, and differ only in their parents.
        lineage = [] if is_sql else [ended[source].key for source in inputs]
        text = ascii((operator.identity, sorted(identities[index]), lineage))
        key = hashlib.sha256(text.encode()).hexdigest()[:20]
        stage, input_bytes = _with_inputs(key, operators, rows, ended, index)
        growth = min(rows[index] * operator.row_bytes / input_bytes, 1.0) if input_bytes else 1.0
        if not operator.boundary:
            growth *= not any(word in name for word in _WRITERS) if is_sql else name.startswith("collect")
        stage = replace(stage, growth=growth)
        ended[index] = stage
        stages.append(stage)
    return stages


def find_stage(stages: Sequence[StageNode], writes: int | None, reads: Collection[int]) -> StageNode | None:
    """Return the node of a submitted stage. One that samples, or runs a subquery, has none."""
    if writes is not None:
        return next((stage for stage in stages if stage.shuffle == writes), None)
    shuffles = set(reads)
    fitting = [
        stage for stage in stages if stage.to_driver and {one.shuffle for one in stage.parents} == shuffles
    ]
    if shuffles and fitting == stages[-1:]:
        return next(iter(fitting), None)
    # With no shuffle to tell them apart, a scan might be the last stage, one to broadcast, or a subquery.
    fitting = [
        stage
        for stage in fitting
        if stage.may_be_running and not any(source.in_other_stage for source in stage.sources)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _with_inputs(
    key: str, operators: Sequence[Operator], rows: list[float], ended: dict[int, StageNode], last: int
) -> tuple[StageNode, float]:
    """Return the stage that ends in an operator, and the bytes that its parents and sources give it."""
    parents, sources, open_operators = [], [], [last]
    input_bytes, broadcast_bytes, may_be_running = 0.0, 0, not operators[last].broadcast_bytes
    while open_operators:
        index = open_operators.pop()
        operator = operators[index]
        size_bytes = rows[index] * operator.row_bytes
        if index in ended:
            broadcast_bytes += operator.broadcast_bytes
            if not ended[index].to_driver:
                parents.append(ended[index])
                input_bytes += size_bytes
            elif not operator.broadcast_bytes:
                may_be_running = False
        elif operator.inputs:
            open_operators += operator.inputs
        else:
            size_bytes = sum(operator.folders.values()) or size_bytes
            facts = operator.folders, operator.read_share, operator.unlocated, operator.in_other_stage
            sources.append(Source(size_bytes, *facts))
            input_bytes += size_bytes
    stage = StageNode(
        key,
        operators[last].shuffle,
        to_driver=operators[last].boundary != "shuffle",
        parents=tuple(parents),
        sources=tuple(sources),
        broadcast_bytes=broadcast_bytes,
        may_be_running=may_be_running,
    )
    return stage, input_bytes
