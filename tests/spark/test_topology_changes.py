"""A running application follows its topology and measurement files."""

import pytest
from faulty_engine import FaultyEngine
from jobs import ROWS
from rig import start_rig, wait_for

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]
TOPOLOGY = """
sites = { a.executors = ["0"], b.executors = ["1"], c.executors = ["2"] }
defaults.bandwidth = "20 Mbit/s"
measurements.files = ["links/*.csv"]
"""


def test_changed_files_are_taken_up_and_broken_ones_are_not(tmp_path):
    live, links, engine = tmp_path / "live.toml", tmp_path / "links", FaultyEngine(tmp_path)
    live.write_text(TOPOLOGY)
    links.mkdir()

    def slow_into(site):
        (links / "slow.csv").write_text(
            "from,to,kbit/s\n" + "".join(f"{source},{site},1\n" for source in "abc")
        )

    def reducers_sites():
        run = rig.run("frame_shuffle")
        assert run.value == sum(range(ROWS))
        return set(run.stage_of(40).sites.values())

    def after(change, line):
        with rig.logging_once(line):
            change()
            rig.await_line(line)

    conf = {
        "spark.sparkgeo.topology": str(live),
        "spark.sparkgeo.python": str(engine.python),
        "spark.locality.wait": "0",
    }
    with start_rig(tmp_path, conf) as rig:
        after(lambda: slow_into("a"), "its new figures are in use")
        assert reducers_sites() == {"b", "c"}

        after(lambda: live.write_text(TOPOLOGY.replace("20 Mbit/s", "20")), "has no unit")
        assert reducers_sites() == {"b", "c"}
        after(engine.signal, "is ready, with 3 sites")
        assert reducers_sites() == {"b", "c"}
        assert rig.driver_log().count("The last good topology stays in use") == 2

        slow_into("b")
        after(lambda: live.write_text(TOPOLOGY.replace("{ a.", "{ first = {}, a.")), "is ready, with 4 sites")
        wait_for(lambda: rig.records()[-1].get("site"), "the executors' sites")
        assert reducers_sites() == {"a", "c"}
