"""`sparkgeo submit`."""

import os
import shlex

import click

from sparkgeo.launch.arguments import SubmitArguments
from sparkgeo.launch.installation import find_spark
from sparkgeo.launch.submit import with_plugin
from sparkgeo.model.errors import InputError


class _Verbatim(click.Command):
    """Leaves all words unparsed: click would take a `--help` or a `--` that is the application's."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.args = args
        return args


@click.command(
    cls=_Verbatim,
    add_help_option=False,
    options_metavar="--topology FILE|auto [--bundle FILE] [--dry-run] [SPARK-SUBMIT OPTIONS] APP [ARGUMENTS]",
)
@click.pass_context
def submit(ctx: click.Context) -> None:
    """Run spark-submit with the plugin switched on.

    Checks the topology, then adds the jar and the plugin to your own. In cluster mode it also ships the
    topology and the bundle, which on YARN it makes if you give none. With --dry-run, prints the command and
    runs nothing. Everything after APP goes to the application unchanged.
    """
    arguments = SubmitArguments.parse(ctx.args)
    if arguments.has("--help") or arguments.has("-h"):
        click.echo(ctx.get_help())
        return
    spark = find_spark()
    command = [str(spark.spark_submit), *with_plugin(arguments.without("--dry-run"), spark.home).words()]
    if arguments.has("--dry-run"):
        click.echo(os.fsencode(shlex.join(command)))
        return
    try:
        # Replacing this process leaves signals, streams and the exit status to Spark.
        os.execve(command[0], command, os.environ | spark.environment)
    except OSError as error:
        raise InputError(f"{command[0]}: cannot be run: {error.strerror}. Check SPARK_HOME.") from None
