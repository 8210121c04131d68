"""Places all that remains of a query at least cost.

It runs again for each new stage, with the sizes and the plan that are known by then.
"""

from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.network import BYTES_PER_GB
from sparkgeo.placement.query.dag import QueryDag
from sparkgeo.placement.query.graph import QuerySnapshot
from sparkgeo.placement.tuning import Tuning
from sparkgeo.planners.budget import Budget
from sparkgeo.planners.dag.choices import Choices
from sparkgeo.planners.dag.least_total import least_total


@dataclass(frozen=True, eq=False)
class QueryPlan:
    #: [site] What the rest of the query pays if all the current stage's output is at that site.
    onward_cost: FloatArray
    #: [site] Where the plan has that output, and the input of the stages that it has yet to run.
    output_shares: FloatArray
    work_bytes: FloatArray
    #: For each stage of the graph: its key, [site] shares, and its output's size.
    stages: list[tuple[str, FloatArray, float]]
    cost: float


def place_query(query: QuerySnapshot, tuning: Tuning) -> QueryPlan:
    built = QueryDag(query, tuning)
    choices = Choices(query.network.priced(), built.dag(), query.has_slots)
    is_free = np.array([not row.any() for row in choices.dag.pinned])
    work_bytes = np.array(built.work_bytes) * is_free

    options = range(np.count_nonzero(query.has_slots))
    in_one_site = [[option * int(free) for free in is_free] for option in options]
    candidates = [least_total(choices, choices.cost, Budget(tuning.plan_s)).choice, *in_one_site]
    costs = [choices.total(choices.cost, choice) for choice in candidates]
    tied_below = min(costs) + tuning.query_tie_share * sum(table.mean() for table in choices.cost)
    cpus = np.maximum(query.cpus, 1)

    def crowding(shares: FloatArray) -> float:
        own_bytes = work_bytes @ shares
        return float(own_bytes @ ((query.others_work_bytes + own_bytes) / cpus))

    tied = [(cost, choice) for cost, choice in zip(costs, candidates, strict=True) if cost <= tied_below]
    cost, choice = min(tied, key=lambda pair: (crowding(choices.shares(pair[1])), pair[0]))
    shares, own = choices.shares(choice), built.index_of[query.current]
    targets = sum((shares[edge.target] for edge in built.edges if edge.source == own), np.zeros(len(cpus)))
    # Nothing may draw a stage away from data whose distance is unknown.
    is_movable = query.current not in built.left_to_spark
    movable_bytes = query.submitted[query.current].output_bytes * is_movable
    return QueryPlan(
        choices.network.price_per_gb @ targets * movable_bytes / BYTES_PER_GB,
        shares[own],
        work_bytes @ shares,
        [(node.key, shares[index], built.output_bytes[node]) for node, index in built.index_of.items()],
        cost,
    )
