"""Writes the tables and the chart of the scenarios that are complete."""

import re
import shutil
from pathlib import Path

from suite import chart, tables
from suite.results import FIRST, Results
from suite.runner import NAMES

CHART = "benchmarks.png"
_TABLES = {
    "targets": tables.targets,
    "stock": tables.against_stock,
    "tuned": tables.against_tuned,
    "rivals": tables.against_rivals,
}


def _is_whole(results: Results) -> bool:
    """Results from before the suite measured first runs have none."""
    return results.complete and all(case.runs(FIRST) for case in results.cases.values())


def write(results_dir: Path, docs_dir: Path | None) -> str:
    """Return the tables. With `docs_dir`, they also replace those between the marks in benchmarks.md."""
    found = {name: results for name in NAMES if _is_whole(results := Results(results_dir, name))}
    if not found:
        raise SystemExit(f"{results_dir}: no scenario is complete. Run `make bench`.")
    made = {name: table(found) for name, table in _TABLES.items()}
    machines = ", ".join(sorted({str(results.conditions["machine"]) for results in found.values()}))
    text = "\n\n".join([f"{machines}. Medians, with ranges; all answers agree.", *made.values()])
    if len({repr(results.conditions) for results in found.values()}) > 1:
        text += (
            "\n\nNot all scenarios ran with the same code and settings. `make bench` brings them up to date."
        )
    (results_dir / "tables.md").write_text(text + "\n")
    chart.draw(found, results_dir / CHART)
    if docs_dir:
        if missing := [name for name in NAMES if name not in found]:
            raise SystemExit(
                f"The docs need every scenario. Run `make bench SCENARIOS='{' '.join(missing)}'`."
            )
        page = (docs_dir / "benchmarks.md").read_text()
        for name, table in made.items():
            before, _, after = re.split(f"(<!-- {name} -->.*<!-- /{name} -->)", page, flags=re.DOTALL)
            page = f"{before}<!-- {name} -->\n{table}\n<!-- /{name} -->{after}"
        (docs_dir / "benchmarks.md").write_text(page)
        shutil.copy(results_dir / CHART, docs_dir)
    return text
