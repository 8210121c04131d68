"""The `sparkgeo` command: one thin module a command."""

import io
import logging
import signal
import sys
from typing import Any

import click

from sparkgeo._version import __version__
from sparkgeo.cli.modules import ModuleGroup
from sparkgeo.model.errors import Infeasible, InputError
from sparkgeo.model.wording import printable

EXIT_INFEASIBLE = 1
EXIT_BAD_INPUT = 2

_COMMANDS = ("bandwidth", "bundle", "demo", "doctor", "jar", "plan", "report", "submit", "topology", "whatif")


class _Commands(ModuleGroup):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            message, status = str(error), EXIT_BAD_INPUT
        except Infeasible as error:
            message, status = f"no feasible plan: {error}", EXIT_INFEASIBLE
        except KeyboardInterrupt:
            # click would exit with 1, which here means that there is no feasible plan.
            message, status = "interrupted", 128 + signal.SIGINT
        click.echo(f"sparkgeo: {printable(message)}", err=True)
        ctx.exit(status)


@click.group(
    cls=_Commands, package=__name__, names=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, message="sparkgeo %(version)s")
def cli() -> None:
    """Network-aware task placement for stock Apache Spark.

    Exit status: 0 done, 1 no feasible plan, 2 bad input.
    """


def main() -> None:
    logging.basicConfig(format="sparkgeo: %(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A site's name may not exist in the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="sparkgeo")
