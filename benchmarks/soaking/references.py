"""The answers of a Spark with no plugin. They are stored, since no change to the plugin can alter them."""

import contextlib
import json
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from soaking import cluster
from soaking.queries import query
from sparkgeo.testbed import Application

VERSION = 1


class References(contextlib.ExitStack):
    """Its Spark starts only when an answer is missing, and ends with the `with` block."""

    def __init__(self, folder: Path, seed: int, log_dir: Path) -> None:
        super().__init__()
        self._file = folder / f"answers-{VERSION}-spark-{version('pyspark')}.jsonl"
        self._seed, self._log_dir = seed, log_dir
        self._application: Application | None = None
        self._answers: dict[str, str] = {}
        for line in self._file.read_text().splitlines() if self._file.exists() else ():
            # A kill may have cut a line short.
            with contextlib.suppress(ValueError):
                self._answers |= json.loads(line)

    def answers(self, numbers: Iterable[int]) -> dict[int, str]:
        keys = {number: query(self._seed, number).answer_key for number in numbers}
        if missing := {key: number for number, key in keys.items() if key not in self._answers}:
            found = dict(zip(missing, self._ask(list(missing.values()), with_rows=False), strict=True))
            self._answers |= found
            with self._file.open("a") as file:
                file.write("\n" + json.dumps(found))
        return {number: self._answers[key] for number, key in keys.items()}

    def rows(self, number: int) -> list[str]:
        return list(self._ask([number], with_rows=True)[0])

    def _ask(self, numbers: list[int], *, with_rows: bool) -> Any:
        self._application = self._application or self.enter_context(cluster.without_plugin(self._log_dir))
        return self._application.call(
            "soaking.answers:reference_answers",
            timeout_s=900,
            seed=self._seed,
            numbers=numbers,
            with_rows=with_rows,
        ).value
