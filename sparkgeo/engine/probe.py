"""Prints sparkgeo's version if all that the engine and the Geo tab need can be loaded."""

import importlib

from sparkgeo._version import __version__

_NEEDED = (
    "highspy",
    "openpyxl",
    "py4j.java_gateway",
    "sparkgeo.engine.listener",
    "sparkgeo.engine.serve",
    "sparkgeo.report.application",
)

if __name__ == "__main__":
    for module in _NEEDED:
        importlib.import_module(module)
    print(__version__)
