"""The evaluators of `sparkgeo.model.timing.evaluate`, under the name that programs know them by."""

from sparkgeo.model.timing.evaluate import (
    Bottleneck,
    BottleneckKind,
    FairEvaluation,
    StageEvaluation,
    evaluate_fair,
    evaluate_stage,
    traffic_bytes,
)

__all__ = [
    "Bottleneck",
    "BottleneckKind",
    "FairEvaluation",
    "StageEvaluation",
    "evaluate_fair",
    "evaluate_stage",
    "traffic_bytes",
]
