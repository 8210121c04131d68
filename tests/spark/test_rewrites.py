"""Each rewrite fires where it should, and the rows are those of a Spark without the plugin."""

import json
import re

import pytest
import random_queries
from rewrite_jobs import BY_WIDE
from rig import SITES

pytestmark = [pytest.mark.spark, pytest.mark.in_ci]
ALL_OF_PLANS = {"scans", "combine"}
ROLL_UP = "select wide, sum(amount), avg(price) from facts group by wide"


@pytest.mark.quick
@pytest.mark.parametrize(
    ("aggregate", "text"),
    [
        ("HashAggregate", ROLL_UP),
        ("ObjectHashAggregate", "select wide, sort_array(collect_set(small)) from facts group by wide"),
        ("SortAggregate", "select wide, max(word) from facts group by wide"),
        ("HashAggregate", "select distinct wide from facts"),
        ("HashAggregate", "select small, count(distinct word), sum(price) from facts group by small"),
        ("HashAggregate", "select count(distinct word), count(distinct wide), sum(price) from facts"),
        ("HashAggregate", "select wide, small % 2, count(*) from facts group by rollup(wide, small % 2)"),
        ("HashAggregate", "select word, day, count(*) from facts group by cube(word, day)"),
    ],
)
def test_aggregates_of_every_kind_are_merged_within_sites(twins, aggregate, text):
    rows, plan = twins.compare_all([("query", {"text": text}), ("final_plan", {"text": text})])
    assert rows.ours == rows.sparks
    assert rows.made() >= {*ALL_OF_PLANS, "compression"}, rows.rewrites
    assert plan.ours.count(f" {aggregate}(") > plan.sparks.count(f" {aggregate}(") > 0
    assert all(
        one["saved_bytes"] > 0
        for one in rows.rewrites
        if one["rewrite"] in ALL_OF_PLANS and one["action"] == "enforce"
    )


@pytest.mark.one_spark
def test_keys_that_do_not_repeat_get_no_stage_more(twins):
    text = "select sum(n) from (select id, sum(amount) as n from facts group by id) where n > 0"
    rows, plan = twins.compare_all([("query", {"text": text}), ("final_plan", {"text": text})])
    assert rows.ours == rows.sparks
    assert "its keys hardly repeat" in rows.reasons("combine")
    assert plan.ours.count("Exchange") == plan.sparks.count("Exchange")


@pytest.mark.quick
@pytest.mark.parametrize("v2", [False, True], ids=["v1", "v2"])
@pytest.mark.parametrize("block_locations", [True, False], ids=["blocks", "paths"])
def test_each_scan_task_reads_from_one_site_and_runs_there(twins, v2, block_locations):
    uri = twins.storage.uri(None, "facts", block_locations=block_locations)
    found = twins.compare("files_by_task", uri=uri, v2=v2)
    assert found.ours["rows"] == found.sparks["rows"]
    assert any(len(sites) > 1 for sites in found.sparks["sites"])
    assert found.ours["sites"] == [[site] for site in SITES for _ in range(2)]
    (query,) = {
        one["query"] for one in found.rewrites if one["rewrite"] == "scans" and one["action"] == "enforce"
    }
    scan = next(one for one in twins.rig.records() if one["type"] == "outcome" and one["query"] == query)
    assert scan["ran_at"] == {"a": [0, 1], "b": [2, 3], "c": [4, 5]}


def test_a_scan_under_dynamic_partition_pruning_or_a_subquery(twins):
    twins.call(
        "rewrite_jobs:register_by_day", uris={site: twins.storage.uri(site, "facts") for site in SITES}
    )
    pruned = "select wide, sum(amount) from by_day join labels on part = code where label = 'l1' group by 1"
    filtered = "select wide, count(*) from facts where small < (select max(code) / 10 from labels) group by 1"
    first, second, plan = twins.compare_all(
        [("query", {"text": pruned}), ("query", {"text": filtered}), ("final_plan", {"text": pruned})]
    )
    assert "dynamicpruning" in plan.ours
    assert (first.ours, second.ours) == (first.sparks, second.sparks)
    assert f"{random_queries.FILES} files in" in first.reasons("scans"), "a third of those that the table has"
    assert "scans" in second.made()


def test_a_shuffle_that_is_read_twice_is_merged_for_both(twins):
    text = f"with t as ({ROLL_UP}) select /*+ merge(x) */ * from t x join t y on x.wide = y.wide + 1"
    (rows,) = twins.compare_queries([text])
    assert rows.ours == rows.sparks
    assert "combine" in rows.made()


@pytest.mark.parametrize("function", ["write_nowhere", "as_arrow", "by_iterator"])
def test_other_ways_to_take_only_the_rows(twins, function):
    rows = twins.compare(function, text=ROLL_UP)
    assert rows.ours == rows.sparks
    assert rows.made() >= ALL_OF_PLANS, rows.rewrites


@pytest.mark.one_spark
def test_a_sorted_result_keeps_its_order(twins):
    rows = twins.compare("in_order", text=f"{ROLL_UP} order by 2 desc, 1 limit 500 offset 3")
    assert rows.ours == rows.sparks
    assert rows.made() >= ALL_OF_PLANS


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("select wide, sum(x) from (select wide, rand(1) x from facts) group by 1", "rand may depend"),
        (
            "select max(x) from (select monotonically_increasing_id() x from facts)",
            "monotonically_increasing_id",
        ),
        (
            f"select spark_partition_id(), sum(total) from ({BY_WIDE}) group by 1",
            "spark_partition_id",
        ),
        ("select day, count(*) from facts tablesample (30 percent) repeatable (1) group by 1", "Sample"),
        ("select id, first(amount) from facts group by 1", "first may depend on the order"),
        ("select id, collect_list(amount) from facts group by 1", "collect_list may depend on the order"),
        ("select count(*) from (select wide from facts group by 1 limit 5)", "a limit without ORDER BY"),
        ("select wide, count(*) from (select /*+ repartition(3) */ * from facts) group by 1", "Repartition"),
        (
            "select sum(n) from (select row_number() over (partition by wide order by day) n from facts)",
            "tie",
        ),
        (
            "select count(*) from facts where id in (select id from facts where rand(1) < 0.5)",
            "rand",
        ),
    ],
)
@pytest.mark.one_spark
def test_a_query_that_could_see_its_partitions_keeps_sparks_plan(twins, text, reason):
    (rows,) = twins.compare_queries([text])
    assert rows.ours == rows.sparks
    assert rows.made() <= {"broadcasts"}
    assert all(reason in rows.reasons(name) for name in ("scans", "compression"))


@pytest.mark.parametrize(
    "how",
    [
        "rdd",
        "checkpoint",
        "cache",
        "sample",
        "randomSplit",
        pytest.param("mapInArrow", marks=pytest.mark.one_spark),
        "udf",
        "coalesce",
    ],
)
def test_so_does_a_program_that_could(twins, how):
    seen = twins.compare("sees_partitions", how=how)
    assert seen.ours == seen.sparks
    assert len(seen.sparks) > 1
    assert not seen.made() & ALL_OF_PLANS


@pytest.mark.parametrize("how", ["rdd after collect", "rdd after toPandas", "checkpoint after collect"])
def test_a_dataset_that_was_rewritten_gives_sparks_partitions_later(twins, how):
    seen = twins.compare("sees_partitions", how=how)
    assert seen.ours == seen.sparks
    assert len(seen.sparks) > 1
    assert "scans" in seen.made()


def test_rows_that_come_in_the_order_of_their_files_still_do(twins):
    joined, plain = twins.compare_all(
        [
            ("in_order", {"text": text})
            for text in ("select id from facts join labels on wide = code", "select id from facts")
        ]
    )
    assert (joined.ours, plain.ours) == (joined.sparks, plain.sparks)
    assert "shows in the result" in joined.reasons("scans")
    assert "adaptive execution is off, or skips" in plain.reasons("scans")


def test_a_write_is_merged_and_has_the_same_rows_in_each_file(twins):
    written = twins.compare("write", options={})
    assert written.ours == written.sparks
    assert len(written.sparks) > 1
    assert written.made() - {"broadcasts"} == {"combine"}, written.rewrites
    assert not twins.compare("write", options={"maxRecordsPerFile": 500}).made() & ALL_OF_PLANS


def test_zstd_is_used_for_what_is_sent_and_not_for_what_is_kept(twins, tmp_path):
    ours, sparks = twins.call("rewrite_jobs:codecs")
    assert (ours, sparks["broadcasts"]) == ({"broadcasts": "ZStd", "setting": None}, "LZ4")
    assert twins.rig.call("rewrite_jobs:checkpoint_files", folder=str(tmp_path)) == ["LZ4"]


def test_shuffles_that_spill_are_read_whole(twins):
    sums = twins.compare("spilled_shuffles")
    assert sums.ours == sums.sparks
    assert "compression" in sums.made()


@pytest.mark.one_spark
def test_the_report_gives_each_rewrite_with_its_saving_or_its_reason(twins, tmp_path):
    twins.compare_queries([ROLL_UP, "select first(word) from facts where id = 1"])
    text, as_json = twins.report(tmp_path / "page.html")
    made = [one for one in json.loads(as_json)["rewrites"] if one["estimated"]["saved_bytes"]]
    assert {one["rewrite"] for one in made} >= {*ALL_OF_PLANS, "compression"}
    assert re.search(r"combine +made +\d+ +[\d.]+ [kM]B", text), text
    assert "first may depend on the order of rows" in (tmp_path / "page.html").read_text()


def test_a_bucketed_scan_keeps_its_tasks(twins):
    rows = twins.compare("bucketed")
    assert rows.ours == rows.sparks
    assert "buckets" in rows.reasons("scans")


@pytest.mark.one_spark
def test_collated_strings_are_left_alone(twins):
    (rows,) = twins.compare_queries(["select word collate utf8_lcase, count(*) from facts group by 1"])
    assert rows.ours == rows.sparks
    assert "collation" in rows.reasons("combine")


@pytest.mark.quick
@pytest.mark.one_spark
def test_a_query_can_choose_its_rewrites(twins):
    by_set, by_policy, wrong, off = twins.compare_all(
        [
            ("query", {"text": ROLL_UP, "settings": {"spark.sparkgeo.rewrites": "none"}}),
            ("with_policy", {"text": ROLL_UP, "rewrites": ["Scans"]}),
            ("query", {"text": ROLL_UP, "settings": {"spark.sparkgeo.rewrites": "scans,combin"}}),
            ("query", {"text": ROLL_UP, "settings": {"spark.sql.adaptive.enabled": "false"}}),
        ]
    )
    assert by_set.ours == by_policy.ours == wrong.ours == off.ours == by_set.sparks
    assert [one.made() - {"compression"} for one in (by_set, by_policy, wrong)] == [set(), {"scans"}, set()]
    assert "`rewrites` does not list it" in by_policy.reasons("combine")
    assert "Did you mean" in wrong.reasons("scans")
    assert off.made() - {"broadcasts"} == {"compression"}


@pytest.mark.one_spark
def test_rewrites_keep_to_the_allowed_sites(twins):
    rows = twins.compare("with_policy", text=ROLL_UP, allowed_sites=["a", "b"])
    assert rows.ours == rows.sparks
    assert rows.made() >= ALL_OF_PLANS
    outcomes = [one for one in twins.rig.records() if one["type"] == "outcome"]
    own = [one for one in outcomes if one["query"] == rows.rewrites[0]["query"]]
    assert len(own) == 4, "the scan, the sample, the merge and the final aggregate"
    assert {site for one in own for site in one["ran_at"]} == {"a", "b"}


@pytest.mark.one_spark
def test_random_queries(twins):
    seeds = range(30)
    texts = [random_queries.query(seed) for seed in seeds]
    found = twins.compare_queries(texts, **{"spark.sql.files.maxPartitionBytes": "9m"})
    for text, rows in zip(texts, found, strict=True):
        assert rows.ours == rows.sparks, text
        assert "scans" in rows.made(), (text, rows.rewrites)
    assert sum("combine" in rows.made() for rows in found) >= len(seeds) / 6
