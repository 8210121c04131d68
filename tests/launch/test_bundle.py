import json
import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from sparkgeo import InputError, __version__
from sparkgeo.launch.arguments import SubmitArguments
from sparkgeo.launch.bundle import LIBRARIES, make_bundle
from sparkgeo.launch.bundle_main import this_machine
from sparkgeo.launch.platform_checks import check_bundle
from sparkgeo.launch.submit import with_plugin

BARE_PYTHON = str(Path(sys.executable).resolve())


def submitted(line):
    return with_plugin(SubmitArguments.parse(shlex.split(f"--topology AUTO {line} app.py")), None).conf()


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        conf = submitted("--master yarn --deploy-mode cluster")
        made_ns = os.stat(conf["spark.files"]).st_mtime_ns
        assert submitted("--master yarn --deploy-mode cluster") == conf
    assert os.stat(conf["spark.files"]).st_mtime_ns == made_ns and conf["spark.sparkgeo.topology"] == "auto"
    return Path(conf["spark.files"])


def altered(bundle, folder, **needs):
    """Only its start matters, since it is refused before it is unpacked."""
    with zipfile.ZipFile(bundle) as whole, zipfile.ZipFile(folder / "other.zip", "w") as other:
        manifest = json.loads(whole.read("bundle.json"))
        other.writestr("bundle.json", json.dumps(manifest | {"needs": manifest["needs"] | needs}))
        other.writestr("__main__.py", whole.read("__main__.py"))
    return str(folder / "other.zip")


def test_it_runs_on_a_python_that_has_nothing_installed(bundle):
    finding = check_bundle(str(bundle), BARE_PYTHON)
    assert finding.status == "ok" and __version__ in finding.detail
    names = zipfile.ZipFile(bundle).namelist()
    assert "sparkgeo.jar" in names and bundle.stat().st_size < 30e6
    assert not [name for name in names if re.match("python/(pyspark|scipy|pyarrow|matplotlib|click)", name)]


def test_it_has_every_library_that_its_own_modules_may_import(bundle):
    """These others serve only commands: event logs, problem files and charts."""
    elsewhere = {"matplotlib", "pyarrow", "zstandard", "sparkgeo", *sys.stdlib_module_names}
    with zipfile.ZipFile(bundle) as archive:
        own = [name for name in archive.namelist() if re.fullmatch(r"python/sparkgeo/.*\.py", name)]
        imports = {
            found
            for name in own
            for found in re.findall(
                r"(?m)^ *(?:import (\w+)$|from (\w+)\S* import )", archive.read(name).decode()
            )
        }
    assert {plain or dotted for plain, dotted in imports} - elsewhere <= set(LIBRARIES)


@pytest.mark.parametrize("needs", [{"machine": "s390x"}, {"system": "aix"}, {"python": "3.99"}])
def test_a_bundle_for_another_machine_says_what_it_needs(bundle, tmp_path, needs):
    finding = check_bundle(altered(bundle, tmp_path, **needs), BARE_PYTHON)
    assert finding.status == "problem"
    assert re.search(
        f"needs .*{next(iter(needs.values()))}.*, but this is Python {this_machine()['python']}",
        finding.detail,
    )


def test_it_turns_to_the_right_python_if_that_is_what_its_name_says(bundle, tmp_path):
    (tmp_path / "python3.99").symlink_to(BARE_PYTHON)
    command = [BARE_PYTHON, altered(bundle, tmp_path, python="3.99"), "unpacked", "sparkgeo.engine.probe"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True, timeout=60)
    assert "needs Python 3.99" in done.stderr
    (tmp_path / "python3.99").unlink()
    (tmp_path / "python3.99").write_text('#!/bin/sh\n[ $3 = -c ] && echo 3.99 || echo "turned to with $1 $2"')
    (tmp_path / "python3.99").chmod(0o755)
    assert subprocess.check_output(command, env={"PATH": str(tmp_path)}) == b"turned to with -I -S\n"


def test_what_submit_ships(bundle):
    cluster = "--master k8s://api --deploy-mode cluster"
    assert "spark.files" not in submitted(cluster)
    assert "spark.files" not in submitted("--master yarn --deploy-mode cluster -c spark.sparkgeo.python=/p")
    for given in (bundle, "s3a://code/sparkgeo-bundle.zip"):
        conf = submitted(f"{cluster} --files own.txt --bundle {given}")
        assert conf["spark.files"] == f"own.txt,{given}" and conf["spark.sparkgeo.bundle"] == bundle.name
    assert submitted(f"--bundle {bundle}")["spark.sparkgeo.bundle"] == str(bundle)


@pytest.mark.parametrize(
    ("line", "cure"),
    [("--bundle nowhere.zip", "Make one with"), ("--bundle hdfs:///b.zip", "on this machine")],
)
def test_a_bundle_that_cannot_be_used_is_refused(line, cure):
    with pytest.raises(InputError, match=cure):
        submitted(line)


def test_a_python_that_is_too_old_is_refused():
    with pytest.raises(InputError, match=r"Give 3\.10 or later"):
        make_bundle("3.9")
