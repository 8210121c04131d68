"""A replay's result as a page and as JSON."""

from typing import Any

from sparkgeo.model.tasks import Objective
from sparkgeo.report.heat_map import heat_map
from sparkgeo.report.page import render_page
from sparkgeo.whatif.figures import Figures
from sparkgeo.whatif.flows import KINDS
from sparkgeo.whatif.result import OBJECTIVES, WhatIf
from sparkgeo.whatif.words import assumptions, simpler_ways, verdict

NAMES: dict[Objective | None, str] = {None: "As run", "time": "Planned for time", "cost": "Planned for cost"}


def whatif_page(result: WhatIf) -> str:
    traffic = {
        name: {
            (source, target): size_bytes
            for source, row in zip(
                result.cluster.network.sites, result.traffic_bytes[objective].tolist(), strict=True
            )
            for target, size_bytes in zip(result.cluster.network.sites, row, strict=True)
            if size_bytes and source != target
        }
        for objective, name in NAMES.items()
    }
    darkest_bytes = max((size for own in traffic.values() for size in own.values()), default=0)
    return render_page(
        "whatif.html",
        title=f"What sparkgeo would change in {result.run.name}",
        result=result,
        verdict=verdict(result),
        assumptions=assumptions(result),
        kinds=KINDS,
        totals={name: result.total(objective) for objective, name in NAMES.items()},
        heats={
            name: heat_map(result.cluster.network.sites, own, {}, darkest_bytes)
            for name, own in traffic.items()
            if darkest_bytes
        },
    )


def whatif_json(result: WhatIf, objective: Objective) -> dict[str, Any]:
    def figures(own: Figures) -> dict[str, float]:
        return {
            "cross_site_bytes": round(own.cross_site_bytes),
            "cost": own.cost,
            "transfer_seconds": own.transfer_s,
        }

    def by_kind(own: Figures) -> dict[str, int]:
        return dict(zip(KINDS, map(round, own.bytes_by_kind), strict=True))

    def savings(one: Objective) -> dict[str, Any]:
        saved = result.savings[one]
        return {
            "gains": result.gains()[one],
            "bytes_by_kind": by_kind(result.total(one)),
            "saved_bytes": round(sum(saved.by_cause.values())),
            "saved_bytes_range": list(map(round, saved.range_bytes)),
            "saved_bytes_by_cause": {cause: round(size) for cause, size in saved.by_cause.items()},
            "saved_seconds": result.saved_s(one),
        }

    run = result.run
    return {
        "application": run.name,
        "spark_version": run.spark_version,
        "ended": run.ended,
        "complete": not run.gaps,
        "missing": run.gaps,
        "shuffle_manager": run.settings.other_shuffle,
        "guessed": list(result.guessed),
        "tasks": run.tasks,
        "failed_tasks": run.failed_tasks,
        "shuffle_read_bytes": run.shuffle_read_bytes,
        "shuffle_write_bytes": run.shuffle_write_bytes,
        "as_run": figures(result.total(None)),
        "as_run_bytes_by_kind": by_kind(result.total(None)),
        "objective": objective,
        "planned": figures(result.total(objective)),
        "objectives": {one: figures(result.total(one)) | savings(one) for one in OBJECTIVES},
        "verdict": " ".join(verdict(result)),
        "simpler_ways": simpler_ways(result),
        "assumptions": assumptions(result),
        "hosts_in_no_site": result.cluster.hosts_in_no_site,
        "unplaced_bytes": round(result.unplaced_bytes),
        "stages": [
            {
                "stage": row.stage.number,
                "name": row.stage.name,
                "bottleneck": row.bottleneck,
                "as_run": figures(row.as_run),
            }
            | {"objectives": {one: figures(row.planned[one]) for one in OBJECTIVES}}
            for row in result.top_stages()
        ],
    }
