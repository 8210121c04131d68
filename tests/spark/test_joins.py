"""Each way of running a join is taken where it should be, and gives the rows of a stock Spark."""

import json
import re

import join_queries
import pytest
from join_queries import FEW, PATIENT, SHUFFLED, to_aggregate, to_broadcast, to_filter, to_split
from released_records import missing_keys

pytestmark = [pytest.mark.spark, pytest.mark.in_ci]
ANSI = {"spark.sql.ansi.enabled": "true"}
SKEWED = SHUFFLED | {
    "spark.sql.adaptive.skewJoin.skewedPartitionThresholdInBytes": "10k",
    "spark.sql.adaptive.skewJoin.skewedPartitionFactor": "2",
    "spark.sql.adaptive.advisoryPartitionSizeInBytes": "10k",
}


def once(*values):
    """The first runs on each Spark, and the others on one."""
    return [values[0], *(pytest.param(value, marks=pytest.mark.one_spark) for value in values[1:])]


def compared(twins, text, settings, function="query", **arguments):
    rows = twins.compare(function, text=text, settings=settings, **arguments)
    assert rows.ours == rows.sparks
    return rows


@pytest.mark.parametrize(
    "kind", once("inner", "right", "semi", "flipped left", "flipped semi", "flipped anti")
)
def test_the_larger_side_is_filtered_before_it_crosses(twins, kind):
    assert compared(twins, to_filter(kind), SHUFFLED).ways == ["filter"]


@pytest.mark.one_spark
@pytest.mark.parametrize("kind", ["left", "anti", "full"])
def test_rows_that_the_join_keeps_without_a_match_are_not(twins, kind):
    assert compared(twins, to_filter(kind), SHUFFLED).ways == []


@pytest.mark.one_spark
def test_null_keys_pass_the_filter_of_a_null_safe_join(twins):
    assert compared(twins, to_filter("inner", "wide <=> k"), SHUFFLED).ways == ["filter"]


@pytest.mark.one_spark
def test_a_subquery_does_not_wait_for_a_filter_on_the_threads_that_it_shares_with_it(twins):
    text = f"select (select sum(hash(amount, price, w)) from facts join {FEW} on wide = k)"
    rows = compared(twins, text, SHUFFLED)
    assert rows.ways == []
    assert "no other way" in rows.reasons("joins")


def test_a_join_whose_skewed_reducer_spark_has_split(twins):
    text = to_filter("inner", "if(id % 5 = 0, 25, wide) = k")
    assert compared(twins, text, SKEWED).ways == ["filter"]
    assert "skew=true" in twins.rig.call("rewrite_jobs:final_plan", text=text, settings=SKEWED)


@pytest.mark.one_spark
def test_a_write_has_the_same_rows_in_each_file(twins):
    settings = SHUFFLED | {"spark.sql.adaptive.coalescePartitions.enabled": "false"}
    written = compared(
        twins, f"select id, price, w from facts join {FEW} on wide = k", settings, "write", options={}
    )
    assert written.ways == ["filter"]
    assert len(written.sparks) > 1


@pytest.mark.parametrize("kind", once("inner", "left", "semi", "anti", "exists", "flipped right"))
def test_a_side_above_sparks_threshold_is_broadcast(twins, kind):
    assert compared(twins, to_broadcast(kind), PATIENT).ways == ["broadcast"]


@pytest.mark.one_spark
@pytest.mark.parametrize(
    ("hint", "settings", "reason"),
    [
        ("/*+ merge(y) */", PATIENT, "has a hint"),
        ("", PATIENT | {"spark.sql.autoBroadcastJoinThreshold": "10m"}, "a setting rules out a broadcast"),
        ("", {"spark.sql.broadcastTimeout": "10"}, "spark.sql.broadcastTimeout"),
    ],
)
def test_what_the_user_has_said_wins(twins, hint, settings, reason):
    rows = compared(twins, to_broadcast("inner").replace("select", f"select {hint}", 1), settings)
    assert rows.ways == []
    assert reason in rows.reasons("joins")


@pytest.mark.one_spark
def test_no_row_or_key_goes_through_a_driver_outside_the_allowed_sites(twins):
    for text, settings in ((to_broadcast("inner"), PATIENT), (to_filter("inner"), SHUFFLED)):
        assert compared(twins, text, settings, "with_policy", allowed_sites=["b", "c"]).ways == []
    assert compared(twins, to_filter("inner"), SHUFFLED, "with_policy", allowed_sites=["a", "b"]).ways == [
        "filter"
    ]


@pytest.mark.parametrize(
    "functions", once("count(*), sum(price), avg(amount), min(day), max(amount), count(word)", "sum(skewed)")
)
def test_the_larger_side_is_aggregated_before_it_crosses(twins, functions):
    assert compared(twins, to_aggregate(functions), SHUFFLED | ANSI).ways == ["aggregate"]


@pytest.mark.parametrize("kind", once("inner", "semi", "anti", "left"))
def test_few_rows_go_to_a_large_table_after_the_joins_that_thin_them_out(twins, kind):
    rows = compared(twins, to_split(kind), {})
    assert rows.ways == ["at the table's site for join 1, after the others"]
    (join,) = (one["join"] for one in rows.rewrites if "ways" in one)
    scan, joined = (one for one in twins.rig.records() if join in one.get("joins", ()))
    assert (set(scan["ran_at"]), set(joined["ran_at"])) == ({"a", "b", "c"}, {"a"})


@pytest.mark.parametrize(
    "settings", once({}, {"spark.sparkgeo.objective": "cost"}, {"spark.sql.adaptive.enabled": "false"})
)
def test_a_stage_with_less_than_min_input_still_runs_at_its_large_table(twins, settings):
    text = """select /*+ broadcast(y) */ y.* from (select /*+ repartition(1) */ id from range(7, 8, 1, 1)) x
              join facts y on x.id = y.id"""
    (query,) = {one["query"] for one in compared(twins, text, settings).rewrites}
    records = [one for one in twins.rig.records() if one.get("query") == query]
    (joined,) = (one for one in records if one["type"] == "outcome" and one["shuffle_read_bytes"])
    assert joined["shuffle_read_bytes"] < 100
    assert (set(joined["ran_at"]), joined["tasks_planned"]) == ({"a"}, 1)


@pytest.mark.one_spark
def test_a_null_aware_anti_join(twins):
    text = """select count(*), sum(day) from facts join labels on wide = code
              where length(label) + code < 5
              and id not in (select if(id = 25, {}, xxhash64(id)) from facts)"""
    plain, with_null = (compared(twins, text.format(null), {}) for null in (25, "null"))
    assert plain.ways
    assert plain.sparks != with_null.sparks


def test_a_table_is_shuffled_if_the_driver_is_too_far_away(twins):
    text = "select label, sum(hash(amount, word)) from labels left join facts on code = wide group by label"
    assert compared(twins, text, {}, "with_policy", allowed_sites=["b", "c"]).ways == ["shuffle"]


def test_a_table_has_its_size_as_soon_as_the_query_goes_on(twins):
    settled_bytes, early_bytes = twins.rig.call("rewrite_jobs:table_bytes_before_its_thread_returns")
    assert early_bytes == settled_bytes > 0


@pytest.mark.parametrize(
    ("text", "settings", "fails"),
    [
        # Spark computes this column only for the rows that match.
        (to_split("inner", day="7 div (wide - 500)"), {}, False),
        # Spark meets this error before the last join has dropped the row.
        (to_split("inner", "7 div (x.wide - 500 + y.amount * 0) >= 0"), {}, True),
        # Only the keys that have no match overflow.
        (
            """select w, sum(big)
               from (select if(small = 5, 99, small) as key, if(small = 5, 1L << 62, 1) as big from facts)
               join (select id % 5 as k, word as w from facts where id < 60) on key = k group by w""",
            SHUFFLED,
            False,
        ),
    ],
    ids=["column", "condition", "sum"],
)
@pytest.mark.one_spark
def test_an_ansi_error_is_neither_gained_nor_lost(twins, text, settings, fails):
    assert (compared(twins, text, settings | ANSI, "rows_or_error").sparks == "DIVIDE_BY_ZERO") == fails


@pytest.mark.one_spark
def test_collated_keys_are_left_alone(twins):
    rows = compared(
        twins, to_filter("inner", "upper(word) collate utf8_lcase = w collate utf8_lcase"), SHUFFLED
    )
    assert "collation" in rows.reasons("joins")


def test_a_shuffle_that_two_joins_read(twins):
    part = "select hash(amount, price, w) as h from facts join {} on wide = k"
    both = " union all ".join(part.format(few) for few in (FEW, FEW.replace("60", "40")))
    text = f"select count(*), sum(h) from ({both})"
    assert compared(twins, text, SHUFFLED).ways == ["filter", "filter"]
    assert "ReusedExchange" in twins.stock.call("rewrite_jobs:final_plan", text=text, settings=SHUFFLED).value


@pytest.mark.quick
@pytest.mark.one_spark
def test_the_report_has_each_way_and_what_was_measured(twins, tmp_path):
    (number,) = (
        one["join"] for one in compared(twins, to_filter("inner"), SHUFFLED).rewrites if "ways" in one
    )
    text, as_json = twins.report(tmp_path / "page.html")
    (join,) = (one for one in json.loads(as_json)["joins"] if one["join"] == number)
    sparks, ours = (one["cross_site_bytes"] for one in join["estimated"])
    assert join["chosen"] == join["ran"] == "filter"
    assert ours < sparks / 10
    stages = [one for one in twins.rig.records() if number in one.get("joins", ())]
    assert len(stages) == 4, "the sample, the filter's parts, the filtering and the join"
    assert join["cross_site_bytes"] == sum(one["cross_site_bytes"] for one in stages)
    assert stages[-1]["shuffle_read_bytes"] < sparks / 5
    assert missing_keys(twins.rig.records(), of_rewrites=True) == set()
    assert re.search(rf"{number} +filter .* [\d.]+ kB .* [\d.]+ kB", text), text
    assert "filter (chosen)" in (tmp_path / "page.html").read_text()


@pytest.mark.one_spark
def test_random_joins(twins):
    asked = [join_queries.seeded(seed) for seed in range(14)]
    found = twins.compare_all([("query", {"text": text, "settings": settings}) for text, settings in asked])
    for (text, _), rows in zip(asked, found, strict=True):
        assert rows.ours == rows.sparks, text
    assert sum(bool(rows.ways) for rows in found) >= len(asked) / 4
