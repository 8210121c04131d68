"""Adds the jar and the demo's topology to the build. The package's metadata is in setup.cfg."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent


class BuildWithJar(build_py):
    """Compiles the shim afresh, so that a wheel never holds a jar left over in the checkout."""

    def run(self) -> None:
        super().run()
        top = ROOT if self.editable_mode else Path(self.build_lib)
        build_jar = runpy.run_path(str(ROOT / "jvm-shim" / "build_jar.py"))["build_jar"]
        build_jar(top / "sparkgeo" / "sparkgeo.jar")
        if not self.editable_mode:
            shutil.copy(ROOT / "conf" / "six-regions.toml", top / "sparkgeo" / "testbed")


setup(cmdclass={"build_py": BuildWithJar})
