"""What all tests share: an environment in which Spark finds this interpreter, and no skips under CI."""

import os
import shutil
import sys
from pathlib import Path

import class_archive
import pytest
from hypothesis import settings

os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
os.environ["PYSPARK_PYTHON"] = sys.executable
class_archive.use()

# The same examples on every run, and no clock: tests share their cores with Spark.
settings.register_profile("sparkgeo", deadline=None, derandomize=True)
settings.load_profile("sparkgeo")

_LONGEST = "test_rewritten_benchmarks"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker gets whole files, and all files that share a cluster. So each starts only once."""
    shared = {
        item.path: name
        for item in items
        for name in ("rig", "cluster_rig", "twins")
        if name in item.fixturenames
    }
    with_spark = {
        item.path for item in items if {"spark", "spark4"} & {mark.name for mark in item.iter_markers()}
    }
    for item in items:
        item.add_marker(pytest.mark.xdist_group(shared.get(item.path, item.path.stem)))
    # The longest go first, so that both workers end at about the same time.
    items.sort(
        key=lambda item: (item.path.stem != _LONGEST, item.path not in with_spark, shared.get(item.path, "~"))
    )


def _fail_if_skipped_under_ci(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_under_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped_under_ci((yield))


class Browser:
    LOOK = """return {
      text: document.body.innerText,
      hacked: Boolean(window.hacked),
      images: document.images.length,
      requests: performance.getEntriesByType("resource").map(entry => entry.name),
      overflows: document.documentElement.scrollWidth > window.innerWidth,
      heat_cells: document.querySelectorAll(".heat td").length,
    }"""

    def __init__(self, driver):
        self._driver = driver

    def visit(self, url, screenshot):
        self._driver.set_window_size(1280, 900)
        self._driver.get(url)
        self._driver.set_window_size(
            1280, 200 + self._driver.execute_script("return document.body.scrollHeight")
        )
        self._driver.save_screenshot(screenshot)
        return self._driver.execute_script(self.LOOK)


@pytest.fixture(scope="session")
def browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium or chromium-driver is not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    # The browser itself may look up and reach nothing but loopback.
    offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for argument in ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", *offline]:
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield Browser(chromium)
