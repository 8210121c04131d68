"""The real engine and shim, with a rival policy in place of sparkgeo's. A file says which."""

import shlex
import sys
from pathlib import Path

import numpy as np

from sparkgeo.engine.__main__ import main
from sparkgeo.engine.decide import reviews
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.choice import Choice
from sparkgeo.placement.decision import Decision
from sparkgeo.placement.forecast import Forecaster
from sparkgeo.placement.snapshot import Snapshot
from sparkgeo.placement.tuning import Tuning
from suite.rivals import RIVALS, one_site


def write_launcher(choice_file: Path) -> Path:
    """Return a value for spark.sparkgeo.python."""
    launcher = choice_file.with_suffix(".sh")
    launcher.write_text(f"#!/bin/sh\nexec {shlex.join([sys.executable, '-m', __name__, str(choice_file)])}\n")
    launcher.chmod(0o755)
    return launcher


def decide_as(rival_name: str, snapshot: Snapshot, tuning: Tuning) -> Decision:
    """A stage is placed once, when it arrives, and queries keep Spark's order."""
    forecaster = Forecaster(snapshot, tuning)
    rival, problem, current = RIVALS[rival_name], forecaster.problem, forecaster.in_force()
    sites, to_place = current.sites.copy(), np.zeros(len(current.sites), dtype=bool)
    for stage, rows in zip(snapshot.stages, forecaster.rows, strict=True):
        if not stage.is_new:
            continue
        if stage.overlap or (rival is one_site and not stage.placed_share):
            to_place[rows] = True
        elif stage.placed_share:
            sites[rows] = problem.input_bytes[rows].argmax(axis=1)
    if to_place.any():
        started = [*(stage.running for stage in snapshot.stages), *(one.tasks for one in snapshot.others)]
        others = [task.site for tasks in started for task in tasks] + sites[sites != NO_SITE].tolist()
        running = np.bincount(np.array(others, dtype=np.intp), minlength=len(problem.slots))
        sites[to_place] = rival(problem.only(to_place), running)
    found = current if (sites == current.sites).all() else forecaster.forecast(sites)
    return Decision(forecaster, current, Choice(found, found, {}))


if __name__ == "__main__":
    reviews.decide = lambda snapshot, tuning: decide_as(Path(sys.argv[1]).read_text(), snapshot, tuning)
    main()
