"""`sparkgeo bundle`."""

from pathlib import Path

import click

from sparkgeo.cli.output import json_option, print_json, print_line, write_atomically
from sparkgeo.launch.bundle import PLATFORMS, USUAL_NAME, make_bundle
from sparkgeo.launch.bundle_main import describe
from sparkgeo.model.units import format_size


@click.command()
@click.option("--out", metavar="FILE", default=USUAL_NAME, show_default=True, help="Where to write it.")
@click.option("--python-version", metavar="3.X", help="The nodes' Python, if it differs from this one.")
@click.option(
    "--platform", type=click.Choice(PLATFORMS), help="The nodes' platform, if it differs from this one."
)
@json_option
def bundle(out: str, python_version: str | None, platform: str | None, as_json: bool) -> None:
    """Pack the engine and the jar, for nodes without sparkgeo.

    For another Python or platform, pip fetches the libraries.
    """
    content, needs = make_bundle(python_version, platform)
    file = Path(out, USUAL_NAME) if Path(out).is_dir() else Path(out)
    write_atomically(file, content)
    if as_json:
        print_json({"file": str(file), "bytes": len(content), "needs": needs})
    else:
        print_line(
            f"wrote {file}, {format_size(len(content))}. The driver's machine needs {describe(needs)}."
        )
