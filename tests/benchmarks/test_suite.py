"""The suite's bookkeeping, with made-up runs."""

import functools

import harness
import pytest
from suite import publish, runner, tables, tuning
from suite.arms import FREE_LINKS, RIVAL_ARMS, ShortOfMemory
from suite.cases import Rounds
from suite.results import FIRST, SPARKGEO, STOCK, TUNED, CaseResults, Results, Run
from suite.scenarios import TPCH
from suite.schedule import next_round
from suite.tuned import Findings, Tuned

DETAILS = {"reduce_s": 3.3, "first_task_s": 0.01, "engine_bytes": 5e7}


def opened(folder, name="sort", code="a", fresh=False):
    results = Results(folder, name)
    results.continue_under({"machine": "a machine", "code": code, "conf": {}}, fresh=fresh)
    results.begin(name, 3.0)
    return results


def schedule(first, later=0, others=()):
    return functools.partial(next_round, rounds=Rounds(first, later), most=3, others=others)


def fill(results, first, later=0, name="sort", others=(), seconds=None, fail_after=None):
    order = []

    def measure(arm, _):
        if len(order) == fail_after:
            raise KeyboardInterrupt
        order.append(arm)
        return Run((seconds or {}).get(arm, 10.0), 1e6, "same", DETAILS)

    runner.fill(results, [name], schedule(first, later, others), measure)
    return order


def case_of(*rounds):
    return CaseResults(None, [{arm: Run(s, 0.0, "same") for arm, s in own.items()} for own in rounds])


def test_arms_take_turns_and_resume_after_the_last_whole_round(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fill(opened(tmp_path), 3, 1, fail_after=3)
    assert fill(opened(tmp_path), 3, 1) == [FIRST, STOCK, STOCK, FIRST, SPARKGEO]
    assert fill(opened(tmp_path), 3, 1) == []


def test_a_machine_is_known_by_its_processor_where_linux_names_it(tmp_path):
    unnamed = harness.machine(info := tmp_path / "cpuinfo")
    info.write_text("processor\t: 0\nCPU part\t: 0xd0c\n")
    assert harness.machine(info) == unnamed
    info.write_text("model\t\t: 1\nmodel name\t: AMD EPYC\nstepping\t: 1\n")
    assert harness.machine(info) == f"{unnamed} of AMD EPYC"


def fill_with_room_for(runs, results):
    since_restart = []

    def measure(arm, _):
        since_restart.append(arm)
        if len(since_restart) > runs:
            raise ShortOfMemory("short")
        return Run(float(len(since_restart)), 1e6, "same")

    runner.fill_within_memory(results, "sort", schedule(3), measure, since_restart.clear)


def test_a_round_that_runs_short_of_memory_is_repeated_whole_in_new_applications(tmp_path):
    fill_with_room_for(3, results := opened(tmp_path))
    seconds = [sorted(run.seconds for run in runs.values()) for runs in results.cases["sort"].rounds]
    assert seconds == [[1.0, 2.0]] * 3


def test_the_suite_stops_if_new_applications_have_no_room_for_one_round(tmp_path):
    with pytest.raises(ShortOfMemory):
        fill_with_room_for(1, results := opened(tmp_path))
    assert results.cases["sort"].rounds == []


def test_tuned_spark_runs_beside_each_first_run():
    had = [case_of(*[{FIRST: 1.0}] * count) for count in range(4)]
    rounds = [next_round(case, Rounds(3, 0), 3, (), beside=(TUNED,)) for case in had]
    assert rounds == [(STOCK, TUNED, FIRST), (TUNED, FIRST, STOCK), (FIRST, STOCK, TUNED), ()]


def test_cases_that_go_together_run_arm_by_arm_and_are_summed(tmp_path):
    results, order = Results(tmp_path, "tpch"), []
    for name in "ab":
        results.begin(name, None, TPCH)

    def measure(arm, case):
        order.append(case + arm[0])
        return Run({STOCK: 4.0, FIRST: 1.0 if case == "a" else 5.0}[arm], 1e6, case)

    runner.fill(results, ["a", "b"], schedule(2), measure)
    assert order == ["aS", "bS", "as", "bs", "as", "bs", "aS", "bS"]
    found = {"tpch": Results(tmp_path, "tpch")}
    assert f"| {TPCH} | 8.0 (8.0-8.0); 2.0 | no setting helps | 0.75x ± 0.00; 1.00x |" in tables.summary(
        found
    )
    assert "| 0.25x; 1.00x |" in tables.each_case(found) and "| **1.25x; 1.00x** |" in tables.each_case(found)


@pytest.mark.parametrize(
    ("objective", "kept"), [("time", {"fast": "1"}), ("cost", {"fast": "1", "thrifty": "1"})]
)
def test_tuning_keeps_what_helps_the_objective_twice(tmp_path, objective, kept):
    luck = iter([0.9, 1.1])

    def measure(tuned):
        seconds = 10 * (0.5 if "fast" in tuned.conf else 1) * (2 if "thrifty" in tuned.conf else 1)
        seconds *= next(luck) if "lucky" in tuned.conf else 1
        return Run(seconds, 10e6 if "thrifty" in tuned.conf else 100e6, "same")

    tried = {name: Tuned({name: "1"}) for name in ("lucky", "fast", "thrifty", "idle")}
    best, trials = tuning.search(measure, tried, objective)
    assert best.conf == kept
    Findings(tmp_path / "tuned.json").add("sort", best, trials)
    assert Findings(tmp_path / "tuned.json").best == {"sort": best}


@pytest.mark.parametrize(("one_zone_bytes", "zone", "wait"), [(80e6, None, "60s"), (10e6, "a", "0s")])
def test_one_zone_must_beat_the_tuned_zones_and_waits_for_no_other(one_zone_bytes, zone, wait):
    def measure(tuned):
        reads_at_data = "spark.sql.files.maxPartitionBytes" in tuned.conf
        return Run(10.0, one_zone_bytes if tuned.zone else 30e6 if reads_at_data else 100e6, "same")

    best, _ = tuning.search(measure, tuning.changes(["a"], has_joins=True), "cost")
    assert (best.zone, best.conf["spark.locality.wait"]) == (zone, wait)


def test_only_some_settings_need_a_new_application():
    tuned = Tuned(
        {"spark.io.compression.codec": "zstd", "spark.locality.wait": "0s", "spark.sql.a": "1"}, "b"
    )
    assert tuned.at_start == Tuned({"spark.io.compression.codec": "zstd"}, "b")
    assert tuned.describe().startswith("all executors in b, `io.compression.codec=zstd`")


def test_only_a_rival_that_is_ahead_is_repeated(tmp_path):
    seconds = {FIRST: 9.0, SPARKGEO: 7.0, "Iridium": 6.0, "One site": 20.0, FREE_LINKS: 1.0}
    order = fill(opened(tmp_path), 1, 1, others=("Iridium", "One site", FREE_LINKS), seconds=seconds)
    assert [order.count(arm) for arm in seconds] == [3, 3, 3, 1, 1]


def test_later_runs_are_not_set_against_stock_sparks_coldest_run():
    case = case_of({STOCK: 20.0, FIRST: 18.0}, {STOCK: 10.0, FIRST: 9.0}, {SPARKGEO: 8.0})
    assert (case.ratio(FIRST), case.ratio(SPARKGEO)) == (0.9, 0.8)


@pytest.mark.parametrize(("first_s", "above"), [((10.9, 11.0, 11.1), True), ((9.0, 11.0, 13.0), False)])
def test_a_first_run_is_slower_only_beyond_its_noise(first_s, above):
    assert case_of(*({STOCK: 10.0, FIRST: seconds} for seconds in first_s)).first_run_above(1.05) == above


@pytest.mark.parametrize("change", [{"code": "b"}, {"fresh": True}])
def test_earlier_runs_are_set_aside_and_kept(tmp_path, change):
    fill(opened(tmp_path), 3)
    before = (tmp_path / "sort.json").read_text()
    assert len(fill(opened(tmp_path, **change), 3)) == 6
    assert [file.read_text() for file in tmp_path.glob("*.old")] == [before]


def test_a_different_answer_stops_it(tmp_path):
    with pytest.raises(SystemExit, match="sort: the answers differ"):
        runner.fill(opened(tmp_path), ["sort"], schedule(1), lambda arm, _: Run(1.0, 0.0, arm))


@pytest.mark.parametrize("text", ["", "[]", '{"version": 3}'])
def test_a_damaged_file_is_named(tmp_path, text):
    (tmp_path / "sort.json").write_text(text)
    with pytest.raises(SystemExit, match=r"sort\.json: cannot be read"):
        Results(tmp_path, "sort")


def test_tables_and_chart_reach_the_docs_once_all_scenarios_are_published(tmp_path):
    for name in runner.NAMES:
        results = opened(tmp_path, name)
        seconds = {
            FIRST: 18.0 if name == "sort" else 7.5,
            SPARKGEO: 7.0,
            "Iridium": 6.0 if name == "sort" else 8.0,
        }
        fill(
            results,
            3,
            int(name != runner.START_UP),
            name,
            (*RIVAL_ARMS, FREE_LINKS) * (name != runner.START_UP),
            seconds,
        )
        results.save(complete=True)
    (docs := tmp_path / "docs").mkdir()
    marks = "".join(
        f"<!-- {name} -->\nstale\n<!-- /{name} -->\nkept\n" for name in ("summary", "tuned", "rivals")
    )
    for name in publish.PAGES:
        (docs / name).write_text(marks)
    printed = publish.report(tmp_path)
    (later := tmp_path / "later").mkdir()
    (tmp_path / "tpcds.json").rename(later / "tpcds.json")
    with pytest.raises(SystemExit, match="SCENARIOS='tpcds'"):
        publish.to_docs(tmp_path, tmp_path / "published", docs)
    assert (docs / "benchmarks.md").read_text() == marks

    publish.to_docs(later, tmp_path / "published", docs)
    page = (docs / "benchmarks.md").read_text()
    assert "stale" not in page and page.count("kept") == 3
    assert (
        "| sort | 10.0 (10.0-10.0); 1.0 | **no setting helps** | 1.80x ± 0.00; 1.00x | 0.70x; 1.00x |" in page
    )
    assert "| **6.0 (6.0-6.0); 1.0** |" in page
    assert "| Works above 1.05x by more than their noise | 0 | 1, **missed** |" in printed
    assert "| Cases with a rival ahead | 0 | 1, **missed** |" in printed and "missed" not in page
    assert (docs / publish.CHART).read_bytes().startswith(b"\x89PNG")
