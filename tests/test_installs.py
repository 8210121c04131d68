"""A wheel, an sdist and a git URL each give an installation that runs outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
SOURCES = ["LICENSE", "MANIFEST.in", "README.md", "pyproject.toml", "setup.cfg", "setup.py", ".gitignore"]


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    for name in ("sparkgeo", "jvm-shim", "conf"):
        shutil.copytree(
            ROOT / name, source / name, ignore=shutil.ignore_patterns("*.jar", ".*", "__pycache__")
        )
    for name in SOURCES:
        shutil.copy(ROOT / name, source)
    return source


def package(kind, source):
    if kind == "git":
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        git = [
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.org",
            "-c",
            "commit.gpgsign=false",
        ]
        for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "--message", "Test"]):
            run(*git, *arguments, cwd=source)
        return f"git+{source.as_uri()}"
    run(sys.executable, "-m", "build", "--no-isolation", "--skip-dependency-check", f"--{kind}", cwd=source)
    return next((source / "dist").iterdir())


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installation_runs(kind, source, tmp_path):
    target = tmp_path.resolve() / "target"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation"]
    run(*install, "--no-cache-dir", "--target", target, package(kind, source), cwd=tmp_path)
    built = {Path("sparkgeo.jar"), Path("testbed", "six-regions.toml")}
    assert files_in(target / "sparkgeo") == files_in(source / "sparkgeo") | built
    shutil.rmtree(source)

    def sparkgeo(*arguments):
        return run(target / "bin" / "sparkgeo", *arguments, cwd=tmp_path, PYTHONPATH=str(target))

    jar = Path(sparkgeo("jar").strip())
    assert jar == target / "sparkgeo" / "sparkgeo.jar"
    with zipfile.ZipFile(jar) as archive:
        assert {"io/sparkgeo/SparkGeoPlugin.class", "io/sparkgeo/settings.json"} <= set(archive.namelist())
    assert "Transfer cost: 0." in sparkgeo("plan", "fair", ROOT / "examples" / "fair.toml")


def test_a_missing_jdk_says_what_to_install(source):
    command = [sys.executable, "-m", "build", "--no-isolation", "--skip-dependency-check", "--wheel"]
    environment = os.environ | {"PATH": str(source), "JAVA_HOME": ""}
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    assert done.returncode != 0
    assert "Install JDK 17 or later" in done.stdout + done.stderr
