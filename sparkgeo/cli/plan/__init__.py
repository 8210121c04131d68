"""`sparkgeo plan`: a subcommand for each kind of problem."""

import click

from sparkgeo.cli.modules import ModuleGroup
from sparkgeo.inputs.problems.kinds import KEY_OF_KIND


@click.group(cls=ModuleGroup, package=__name__, names=KEY_OF_KIND)
def plan() -> None:
    """Solve a planning problem from a file, without Spark."""
