import os
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "spark"))


@pytest.fixture(autouse=True, scope="session")
def _only_when_isolated():
    if not os.environ.get("SPARKGEO_ISOLATED"):
        pytest.fail("These tests need a network of their own. Run `make test-platforms`.", pytrace=False)
