"""Lists what a program can rely on in the sparkgeo that is importable, a promise a line.

To keep a release's promises, run this from the top of its checkout, into `<version>/surface.txt`.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import click
from click.testing import CliRunner

from sparkgeo.cli import cli
from sparkgeo.settings import declared_settings

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
#: The modules that the manual names, with the names that it shows; None for all of `__all__`.
MODULES = {
    "sparkgeo": None,
    "sparkgeo.testbed": None,
    "sparkgeo.traffic": None,
    "sparkgeo.model.evaluate": ["evaluate_fair", "evaluate_stage", "traffic_bytes"],
    "sparkgeo.model.check_schedule": ["check_schedule"],
    "sparkgeo.model.shuffle": ["evaluate_shuffle"],
    "sparkgeo.testbed.sort_input": ["write_sort_input"],
    "sparkgeo.testbed.storage": ["Storage"],
    "sparkgeo.testbed.task_metrics": ["stages"],
    "sparkgeo.testbed.workloads": ["concurrent_sorts", "sort"],
}
PLAN_KINDS = ("balance", "dag", "fair", "queries", "route", "shuffle")


def python_promises():
    for module_name, names in MODULES.items():
        module = importlib.import_module(module_name)
        for name in names or module.__all__:
            yield from _promises_of(f"{module_name}.{name}", getattr(module, name))


def _promises_of(name, thing):
    yield f"name {name}"
    if inspect.isfunction(thing) or (inspect.isclass(thing) and inspect.isfunction(thing.__init__)):
        parameters = inspect.signature(thing).parameters.values()
        for position, one in enumerate(parameters):
            yield f"parameter {name}({one.name})"
            if one.kind is one.POSITIONAL_OR_KEYWORD:
                yield f"parameter {name}({one.name}) at {position}"
        yield f"call {name}({', '.join(one.name for one in parameters if one.default is one.empty)})"
    if inspect.isclass(thing):
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        ours = [vars(base) for base in thing.__mro__ if base.__module__.startswith("sparkgeo")]
        for member in dict.fromkeys([*fields, *(member for own in ours for member in own)]):
            if not member.startswith("_"):
                yield from _promises_of(f"{name}.{member}", getattr(thing, member, None))


def command_promises(command=cli, words="sparkgeo"):
    yield f"command {words}"
    for parameter in command.params:
        for flag in parameter.opts + parameter.secondary_opts if isinstance(parameter, click.Option) else ():
            yield f"flag {words} {flag}"
            yield from (f"flag {words} {flag} {one}" for one in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from command_promises(command.get_command(None, name), f"{words} {name}")


def setting_promises():
    for setting in declared_settings().values():
        yield f"setting {setting.name} {setting.type}"
        yield from (f"setting {setting.name}={choice}" for choice in setting.choices)
        if setting.per_query:
            yield f"setting {setting.name} for one query"


def json_promises():
    stored = HERE / "0.1.0"
    topology = ["--topology", stored / "topology.toml"]
    for words, arguments in {
        **{f"plan {kind}": [EXAMPLES / f"{kind}.toml"] for kind in PLAN_KINDS},
        "plan stage": [EXAMPLES / "stage.toml", "--topology", EXAMPLES.parent / "conf" / "six-regions.toml"],
        "topology check": [stored / "topology.toml"],
        "bandwidth read": [stored / "measurements.json", *topology],
        "report": [stored / "decisions.jsonl"],
        "whatif": [HERE / "events.json", *topology],
        "doctor": [*topology, "10.0.0.1"],
    }.items():
        answer = as_json(*words.split(), *arguments)
        yield from (f"json {words}: {path}" for path in key_paths(answer))


def as_json(*arguments):
    done = CliRunner().invoke(cli, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    # These are keyed by the user's own names, and which of those appear depends on the plan.
    if path.endswith(("fractions", "plan", "planned_at", "ran_at")):
        return set()
    return {found for key in value for found in (f"{path}.{key}", *key_paths(value[key], f"{path}.{key}"))}


KINDS = (python_promises, command_promises, setting_promises, json_promises)

if __name__ == "__main__":
    print("\n".join(sorted({promise for kind in KINDS for promise in kind()})))
