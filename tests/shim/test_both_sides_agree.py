"""The shim and the engine mean the same by each message, and by each setting that both read."""

import json
import os
import subprocess
import typing
from pathlib import Path

import msgspec.inspect as types
import pyspark
import pytest

from sparkgeo import InputError
from sparkgeo.engine.protocol import commands, events
from sparkgeo.engine.protocol.message import Greeting
from sparkgeo.launch.plugin import jar_path
from sparkgeo.settings import declared_settings

# Each Spark brings its own Jackson.
pytestmark = [pytest.mark.spark, pytest.mark.quick]
#: None where both must refuse it.
SECONDS = {
    "30": 30,
    "0": 0,
    "-0": 0,
    "+2s": 2,
    ".5s": 0.5,
    "5.": 5,
    "250ms": 0.25,
    "250 MS": 0.25,
    "500us": 0.0005,
    "500 \u00b5s": 0.0005,
    "2 sec": 2,
    "90 seconds": 90,
    "5m": 300,
    "5 mins": 300,
    "1.5h": 5400,
    "2 hours": 7200,
    "1d": 86_400,
    "1e3ms": 1,
    "1,5 s": 1.5,
    "0,250s": 0.25,
    "1 500 ms": 1.5,
    "1_000_000ms": 1000,
    "1.500,5 ms": 1.5005,
    "10\u00a0s": 10,
    "\uff13s": 3,
    " 2 s\t": 2,
    "1e20": 1e20,
    "1,500ms": None,
    "1.2.3s": None,
    "-1s": None,
    "\u22121s": None,
    "1e22": None,
    "1e20 days": None,
    "1e999": None,
    "NaN": None,
    "Infinity": None,
    "1f": None,
    "0x10": None,
    "1h30m": None,
    "5 weeks": None,
    "soon": None,
    "s": None,
    "0" * 200: None,
}
REWRITES = ["all", "None", "scans", " Combine , BROADCASTS,", "scans,all", "compression\t"]


@pytest.fixture(scope="module")
def shim():
    class_path = os.pathsep.join([str(jar_path()), str(Path(pyspark.__file__).parent / "jars" / "*")])
    probe = ["java", "-XX:TieredStopAtLevel=1", "-cp", class_path, Path(__file__).with_name("ShimProbe.java")]
    asked = {
        "times": list(SECONDS),
        "settings": REWRITES,
        "rewrites": declared_settings()["rewrites"].choices,
    }
    done = subprocess.run(probe, input=json.dumps(asked), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def shape(kind, is_field=False):
    match kind:
        case types.StructType():
            return {kind.cls.__name__: {one.encode_name: shape(one.type, True) for one in kind.fields}}
        case types.UnionType():
            (inner,) = (shape(one) for one in kind.types if not isinstance(one, types.NoneType))
            # Of Java's types, only a number's says whether it may be null.
            return f"{inner} or null" if is_field and inner in ("int", "float") else inner
        case types.ListType():
            return ["list", shape(kind.item_type)]
        case types.DictType():
            return ["dict", shape(kind.value_type)]
    return type(kind).__name__.removesuffix("Type").lower()


def by_type(classes):
    return {kind.tag: shape(kind) for kind in types.multi_type_info(classes)}


def test_events(shim):
    assert shim["events"] == by_type(typing.get_args(events.AnyEvent))


def test_commands(shim):
    kinds = [*commands.Command.__subclasses__(), *commands.Advice.__subclasses__()]
    assert shim["commands"] == by_type([kind for kind in kinds if kind is not commands.Advice])


def test_the_greeting(shim):
    assert shim["greeting"] == shape(types.type_info(Greeting))


@pytest.mark.parametrize("text", REWRITES)
def test_a_list_of_rewrites(shim, text):
    assert set(shim["rewrites"][text]) == declared_settings()["rewrites"].parse(text)


@pytest.mark.parametrize("text", SECONDS, ids=ascii)
def test_a_time(shim, text):
    in_shim, setting = (
        dict(zip(SECONDS, shim["times"], strict=True))[text],
        declared_settings()["startTimeout"],
    )
    if SECONDS[text] is None:
        assert in_shim is None
        with pytest.raises(InputError, match="startTimeout"):
            setting.parse(text)
    else:
        seconds, milliseconds = in_shim
        assert seconds == pytest.approx(SECONDS[text]) == setting.parse(text)
        century_s = 100 * 365 * 86_400
        assert milliseconds == pytest.approx(1000 * min(seconds, century_s), abs=0.5)
