"""Commands that load only when they are needed, since start-up is on the user's clock."""

import importlib
from collections.abc import Iterable
from typing import Any

import click


class ModuleGroup(click.Group):
    """Each command is the function of its name, in the package's module of the same name."""

    def __init__(self, package: str, names: Iterable[str], **options: Any) -> None:
        super().__init__(**options)
        self._package, self._names = package, sorted(names)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return self._names

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._names:
            return None
        command: click.Command = getattr(importlib.import_module(f"{self._package}.{cmd_name}"), cmd_name)
        return command
