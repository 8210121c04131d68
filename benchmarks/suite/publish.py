"""Writes the tables and the chart of the scenarios that are complete."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import harness

from suite import chart, prediction, prediction_table, tables, targets
from suite.results import Results
from suite.runner import NAMES

CHART = "benchmarks.png"
PAGES = ("benchmarks.md", "benchmark-queries.md")
_SUITE = tuple(name for name in NAMES if name != prediction.NAME)
_TABLES = {
    "summary": tables.summary,
    "tuned": tables.tuned_settings,
    "rivals": tables.against_rivals,
    "start-up": tables.start_up,
    "cases": tables.each_case,
}


def report(results_dir: Path) -> str:
    """Return the tables, and write them and the chart beside the runs."""
    found = _complete(results_dir)
    if not (made := _tables(found, results_dir)):
        raise SystemExit(f"{results_dir}: no scenario is complete. Run `make bench`.")
    machines = ", ".join(sorted({str(results.conditions["machine"]) for results in found.values()}))
    parts = [f"{machines}. Medians, with ranges; all answers agree.", *made.values()]
    if found:
        parts.append(targets.table(found))
        chart.draw(found, results_dir / CHART)
    text = "\n\n".join(filter(None, [*parts, _warning_if_mixed(found)]))
    (results_dir / "tables.md").write_text(text + "\n")
    return text


def to_docs(results_dir: Path, published_dir: Path, docs_dir: Path) -> None:
    """Add the complete scenarios to the published ones, and rewrite the docs' tables and chart from those.

    So the suite can be measured in parts, and each figure in the docs has its runs in the repository.
    """
    published_dir.mkdir(exist_ok=True)
    for results in _complete(results_dir).values():
        shutil.copy(results.file, published_dir)
    found = _complete(published_dir)
    # A part of the suite would leave out cases, perhaps those that lose.
    if missing := [name for name in _SUITE if name not in found]:
        raise SystemExit(
            f"The runs are in {published_dir}, but the docs need more scenarios. "
            f"Run `make bench SCENARIOS='{' '.join(missing)}'`."
        )
    made = _tables(found, results_dir)
    for page in PAGES:
        _replace_tables(docs_dir / page, made)
    chart.draw(found, docs_dir / CHART)
    if warning := _warning_if_mixed(found):
        harness.note(warning)


def _complete(folder: Path) -> tables.Found:
    return {name: results for name in _SUITE if (results := Results(folder, name)).complete}


def _tables(found: tables.Found, results_dir: Path) -> dict[str, str]:
    made = {name: table(found) for name, table in _TABLES.items()} if found else {}
    predicted = prediction_table.table(results_dir)
    return made | ({prediction.NAME: predicted} if predicted else {})


def _warning_if_mixed(found: tables.Found) -> str:
    if len({repr([results.conditions[key] for key in ("code", "conf")]) for results in found.values()}) < 2:
        return ""
    return "Not all scenarios ran with the same code and settings. `make bench` brings them up to date."


def _replace_tables(page: Path, made: Mapping[str, str]) -> None:
    def replaced(marked: re.Match[str]) -> str:
        name = marked[1]
        return f"<!-- {name} -->\n{made[name]}\n<!-- /{name} -->" if name in made else marked[0]

    page.write_text(re.sub(r"<!-- ([\w-]+) -->.*?<!-- /\1 -->", replaced, page.read_text(), flags=re.DOTALL))
