"""`auto` and the bundle where no cluster manager helps."""

import json
import re
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import pytest
import standalone
from launching import jvm_only_jar, launch
from parts import PYTHON_PATH
from rig import Rig, rig_settings, wait_for
from sales import sites_of_roll_up, write_sales

from sparkgeo import __version__


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    file = tmp_path_factory.mktemp("bundle") / "engine.zip"
    subprocess.run([sys.executable, "-m", "sparkgeo", "bundle", "--out", file], check=True)
    return file


def test_executors_that_declare_three_sites_keep_a_roll_up_in_one(bundle, tmp_path, monkeypatch):
    """They share a host, and the engine and the Geo tab come from a bundle."""
    table, answer = write_sales(tmp_path / "sales")
    conf = {
        "spark.sparkgeo.topology": "auto",
        "spark.sparkgeo.objective": "cost",
        "spark.sparkgeo.bundle": str(bundle),
        "spark.sparkgeo.python": str(Path(sys.executable).resolve()),
        "spark.ui.enabled": "true",
    }
    with standalone.Standalone(tmp_path, python_path=PYTHON_PATH) as cluster:
        for site in ("east", "west", "north"):
            monkeypatch.setitem(standalone.MACHINES, site, standalone.Machine("127.0.0.1", "127.0.0.1", site))
            cluster.start_worker(site)
        with cluster.application(plugin=True, conf=rig_settings(tmp_path) | conf) as application:
            rig = Rig(cluster, application, tmp_path / "events")
            wait_for(lambda: len({one.get("site") for one in rig.records()} - {None}) == 3, "the sites", 120)
            run = rig.run("roll_up:roll_up", table=table)
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            page = opener.open(rig.call("platform_jobs:ui_address") + "/geo/", timeout=120).read().decode()
    scanned_at, summed_at = sites_of_roll_up(one for stage in run.stages for one in stage.records)
    assert run.value == answer and len(scanned_at) == 1 and summed_at == scanned_at
    assert all(site in page for site in ("east", "west", "north")) and "failed or took too long" not in page


def rewritten(bundle, file, changes):
    with zipfile.ZipFile(bundle) as whole, zipfile.ZipFile(file, "w") as other:
        for name in whole.namelist():
            if "/_version." not in name or name.endswith(".py"):
                other.writestr(name, changes.get(name) or whole.read(name))
    return file


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"bundle.json": json.dumps({"needs": {"python": "3.12", "system": "linux", "machine": "s390x"}})},
            "the bundle needs Python 3.12 on linux s390x, but this is",
        ),
        (
            {"python/sparkgeo/_version.py": "__version__ = '0.0.1'"},
            f"0.0.1, but the jar is version {__version__}",
        ),
    ],
    ids=["platform", "version"],
)
def test_a_wrong_bundle_gives_one_warning_and_sparks_own_scheduling(bundle, tmp_path, changes, said):
    conf = {"spark.sparkgeo.bundle": rewritten(bundle, tmp_path / "wrong.zip", changes)}
    done = launch(tmp_path, "spark-submit", "--class", "JvmOnly", jvm_only_jar(tmp_path), conf=conf)
    assert "reducers ran on [0, 1]" in done.stdout
    (warning,) = re.findall("WARN .*sparkgeo: .*", done.stderr)
    assert said in warning and "`sparkgeo bundle`" in warning


def test_with_nothing_to_find_one_warning_gives_the_cure(tmp_path):
    conf = {"spark.sparkgeo.topology": "Auto"}
    done = launch(tmp_path, "spark-submit", "--class", "JvmOnly", jvm_only_jar(tmp_path), conf=conf)
    assert "reducers ran on [0, 1]" in done.stdout
    (warning,) = re.findall("WARN .*sparkgeo: .*", done.stderr)
    assert "has found no site" in warning and "Set SPARKGEO_SITE" in warning
