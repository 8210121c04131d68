"""Network-aware task placement for stock Apache Spark."""

import importlib
from typing import TYPE_CHECKING

from sparkgeo._version import __version__
from sparkgeo.model.errors import Infeasible, InputError

if TYPE_CHECKING:
    from sparkgeo.inputs.decision_log import load_decision_log
    from sparkgeo.inputs.problems.tasks import ProblemFile, load_problem
    from sparkgeo.inputs.topology.file import load_topology
    from sparkgeo.launch.query_policy import policy
    from sparkgeo.launch.session import configure
    from sparkgeo.model.dag import Dag, DagPlan, DeadlineMissed, Edge, QueriesPlan, Query
    from sparkgeo.model.network import Network
    from sparkgeo.model.shuffle import ShufflePlan, ShuffleSplit
    from sparkgeo.model.tasks import Placement, TaskProblem
    from sparkgeo.model.topology import Site, Topology
    from sparkgeo.planners import plan_dag, plan_fair, plan_queries, plan_stage, split_shuffle

__all__ = [
    "Dag",
    "DagPlan",
    "DeadlineMissed",
    "Edge",
    "Infeasible",
    "InputError",
    "Network",
    "Placement",
    "ProblemFile",
    "QueriesPlan",
    "Query",
    "ShufflePlan",
    "ShuffleSplit",
    "Site",
    "TaskProblem",
    "Topology",
    "__version__",
    "configure",
    "load_decision_log",
    "load_problem",
    "load_topology",
    "plan_dag",
    "plan_fair",
    "plan_queries",
    "plan_stage",
    "policy",
    "split_shuffle",
]

# Imported on first use: the engine and every command pass through this file, on the user's clock.
_MODULE_OF = {
    "Dag": "model.dag",
    "DagPlan": "model.dag",
    "DeadlineMissed": "model.dag",
    "Edge": "model.dag",
    "QueriesPlan": "model.dag",
    "Query": "model.dag",
    "Network": "model.network",
    "Placement": "model.tasks",
    "ProblemFile": "inputs.problems.tasks",
    "ShufflePlan": "model.shuffle",
    "ShuffleSplit": "model.shuffle",
    "Site": "model.topology",
    "TaskProblem": "model.tasks",
    "Topology": "model.topology",
    "configure": "launch.session",
    "load_decision_log": "inputs.decision_log",
    "load_problem": "inputs.problems.tasks",
    "load_topology": "inputs.topology.file",
    "plan_dag": "planners",
    "plan_fair": "planners",
    "plan_queries": "planners",
    "plan_stage": "planners",
    "policy": "launch.query_policy",
    "split_shuffle": "planners",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
