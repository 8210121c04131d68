"""Draws the text of queries over `tables`.

Each has one right answer, however Spark partitions it: no sum is inexact, and every order is total.
"""

from dataclasses import dataclass, field
from random import Random

JOIN_TYPES = ("inner", "left", "right", "full", "semi", "anti", "cross")
_THRESHOLD, _PARTITIONS = "spark.sql.autoBroadcastJoinThreshold", "spark.sql.shuffle.partitions"
#: Spark shuffles both sides, into enough reducers for one to be a sample.
_SHUFFLED = {_THRESHOLD: "-1", _PARTITIONS: "14"}
_SPLIT_SKEW = {
    "spark.sql.adaptive.skewJoin.skewedPartitionThresholdInBytes": "200k",
    "spark.sql.adaptive.skewJoin.skewedPartitionFactor": "2",
    "spark.sql.adaptive.advisoryPartitionSizeInBytes": "200k",
}
_KEYS = ("x.small", "x.skewed", "x.word", "x.wide", "x.day", "x.small % 2", "x.word is null")
_PLAIN_AGGREGATES = (
    *("count(*)", "count(x.word)", "sum(x.price)", "sum(x.small)", "avg(x.price)", "avg(x.amount)"),
    *("min(x.price)", "max(x.amount)"),
)
_AGGREGATES = (
    *_PLAIN_AGGREGATES,
    *(
        "sum(x.amount)",
        "max(x.word)",
        "bit_xor(x.amount)",
        "count(distinct x.wide)",
        "sum(distinct x.skewed)",
    ),
    *("sum(x.amount) filter (where x.small = 1)", "percentile(x.small, 0.5)", "size(collect_list(x.word))"),
    *("approx_count_distinct(x.wide, 0.2)", "sort_array(collect_set(x.small))"),
)
_WINDOWS = (
    "rank() over (partition by {} order by amount)",
    "dense_rank() over (partition by {} order by day desc)",
    "row_number() over (partition by {} order by amount, id)",
    "lag(price) over (partition by {} order by id)",
    "ntile(3) over (partition by {} order by id)",
    "sum(price) over (partition by {})",
    "count(*) over (partition by {} order by wide range between 5 preceding and current row)",
    "max(amount) over (partition by {} order by id rows between 2 preceding and 1 following)",
)


@dataclass(frozen=True)
class Select:
    text: str
    #: What it exercises, for the summary.
    shape: str
    settings: dict[str, str] = field(default_factory=dict)
    is_ordered: bool = False

    @property
    def is_large(self) -> bool:
        return self.shape.startswith("large")


def aggregate(draw: Random, table: str | None = None) -> Select:
    keys = draw.sample(_KEYS, draw.choice([0, 1, 1, 1, 2]))
    grouping = draw.choice(["{}", "{}", "{}", "rollup({})", "cube({})"]).format(", ".join(keys))
    columns = _named([*keys, *draw.sample(_AGGREGATES, draw.randint(not keys, 2))])
    text = f"select {columns} from {table or _table(draw)} x where {_filter(draw)}"
    return Select(text + f" group by {grouping}" * bool(keys), "aggregate")


def join(draw: Random, table: str | None = None) -> Select:
    kind = draw.choice(JOIN_TYPES)
    key = draw.choice(["wide", "wide", "skewed", "word", "price", "id"])
    few = f"(select {key} as k, day as v from events where id < {draw.choice([0, 40, 90, 90])})"
    right, key = draw.choice(
        [
            (few, key),
            (few, key),
            ("(select code as k, length(label) + code % 3 as v from labels)", "skewed"),
            ("(select code as k, grade as v from items)", "wide"),
        ]
    )
    on = f"on x.{key} {draw.choice(['=', '=', '<=>'])} y.k" + draw.choice(["", "", " and x.day <= y.v"])
    if kind == "cross" or draw.random() < 0.1:
        right = "(select code as k, code % 2 as v from labels where code < 4)"
        on = "on x.small < y.k" * (kind != "cross")
    hint = draw.choice(["", "", "", "", "broadcast", "merge", "shuffle_hash", "shuffle_replicate_nl"])
    # A nested loop over thousands of rows on each side would take seconds.
    hint = f"/*+ {hint}(y) */ " if hint and not (hint.endswith("_nl") and "items" in right) else ""
    source = f"{table or _table(draw)} x {kind} join {right} y {on}"
    source += draw.choice(["", "", "", " left join labels z on x.small = z.code"])
    other = "x.day" if kind in ("semi", "anti") else "y.v"
    settings = draw.choice([{}, {}, {_THRESHOLD: "-1"}])
    if draw.random() < 0.25:
        columns = _named(["x.id", "x.price", other])
        text = f"select {hint}{columns} from {source} where ifnull(x.id, 0) % 37 = 0"
    else:
        columns = _named([other, *draw.sample(_PLAIN_AGGREGATES, 2)])
        text = f"select {hint}{columns} from {source} group by 1"
    return Select(text, f"{kind} join", settings)


def window(draw: Random, table: str | None = None) -> Select:
    value = draw.choice(_WINDOWS).format(draw.choice(["small", "skewed", "word", "day, small"]))
    rows = f"(select id, day, {value} as w from {table or _table(draw)} x where {_filter(draw)})"
    if draw.random() < 0.5:
        return Select(f"select day as c0, id as c1, w as c2 from {rows} where id % 41 = 0", "window")
    return Select(f"select day as c0, sum(hash(id, w)) as c1 from {rows} group by 1", "window")


def subquery(draw: Random) -> Select:
    bound = draw.choice([3, 20])
    table, condition = draw.choice(
        [
            (_table(draw), condition)
            for condition in (
                f"x.wide in (select code from items where grade < {bound})",
                f"x.skewed not in (select code from labels where code < {bound})",
                "x.wide not in (select wide from events where id < 40)",
                "exists (select 1 from events e where e.wide = x.wide and e.amount > x.amount)",
                "not exists (select 1 from labels where code = x.skewed)",
                "x.amount > 0 or exists (select 1 from labels where code = x.wide)",
                "x.price > (select avg(price) from events)",
                "x.amount >= (select max(amount) from visits v where v.small = x.small) - 90000",
            )
        ]
        # Spark prunes the table's partitions by the subquery's rows.
        + [("visits", "x.day in (select code from labels where label = 'l0')")] * 2
    )
    columns = _named([draw.choice(["x.small", "x.day"]), draw.choice(_PLAIN_AGGREGATES)])
    return Select(f"select {columns} from {table} x where {condition} group by 1", "subquery")


def set_operation(draw: Random) -> Select:
    operator = draw.choice(["union", "union all", "intersect", "intersect all", "except", "except all"])
    columns = draw.choice(["small as c0, day as c1", "day as c0, skewed as c1"])
    sides = [f"select {columns} from {_table(draw)} x where {_filter(draw)}" for _ in range(2)]
    text = f"select c0, c1, count(*) as c2 from ({sides[0]} {operator} {sides[1]}) group by 1, 2"
    return Select(text, "set operation")


def sort(draw: Random) -> Select:
    rows = f"select day as c0, id as c1, amount as c2, word as c3 from {_table(draw)} x"
    order = draw.choice(["c2 desc, c1", "c3 nulls last, c1", "c0, c1 desc"])
    text = draw.choice([f"{rows} where id % 23 = 0 order by {order}", f"{rows} order by {order} limit 50"])
    return Select(text, "sort", is_ordered=True)


def large_aggregate(draw: Random) -> Select:
    """Wide keys that repeat between the maps of a site."""
    value = draw.choice([*_PLAIN_AGGREGATES, "max(x.word)", "size(collect_set(x.small))", "0"])
    groups = f"(select token, {value} as v from facts x group by token)"
    text = (
        f"select ascii(token) % 5 as c0, count(*) as c1, sum(hash(token, v)) as c2 from {groups} group by 1"
    )
    return Select(text, "large aggregate", draw.choice([{}, {"spark.sql.files.maxPartitionBytes": "4m"}]))


def large_join(draw: Random) -> Select:
    return draw.choice([_few_matches, _few_matches, _few_groups, _wide_sides, _large_table, _large_table])(
        draw
    )


def _few_matches(draw: Random) -> Select:
    key = draw.choice(["wide", "wide", "id", "word", "price"])
    few = f"(select {key} as k, amount as v from events where id < 30) y"
    kind = draw.choice(["inner", "inner", "right", "semi", "left"])
    is_skewed = key == "wide" and draw.random() < 0.3
    left = "if(x.id % 5 = 0, 25, x.wide)" if is_skewed else f"x.{key}"
    source = f"facts x {kind} join {few} on {left} {draw.choice(['=', '=', '<=>'])} y.k"
    value = "x.note" if kind == "semi" else "x.note, y.v"
    text = f"select x.day as c0, count(*) as c1, sum(hash({value})) as c2 from {source} group by 1"
    if kind in ("inner", "semi") and draw.random() < 0.4:
        text = f"select x.day as c0, x.id as c1, hash({value}) as c2 from {source}"
    return Select(text, "large join", _SHUFFLED | (_SPLIT_SKEW if is_skewed else {}))


def _few_groups(draw: Random) -> Select:
    columns = _named(["y.v", "count(x.note)", draw.choice(_PLAIN_AGGREGATES)])
    few = "(select id % 9 as k, day as v from events where id < 60) y"
    text = f"select {columns} from facts x join {few} on x.small = y.k group by 1"
    return Select(text, "large join", {_THRESHOLD: "-1"})


def _wide_sides(draw: Random) -> Select:
    """Both sides are over Spark's threshold for a broadcast, but the smaller compresses to almost nothing."""
    large = """(select wide, day, note || repeat(ifnull(word, 'x'), 70) as p
        from facts join labels on small = code) x"""
    small = """(select nullif(id, 49) as k, repeat(md5(ifnull(word, 'x')), 520) as q
        from facts join labels on small = code where id < 720) y"""
    kind = draw.choice(["inner", "left", "semi", "anti"])
    source = f"{large} {kind} join {small} on wide = k and p < q"
    return Select(
        f"select day as c0, count(*) as c1, sum(hash(p)) as c2 from {source} group by 1", "large join"
    )


def _large_table(draw: Random) -> Select:
    """Spark broadcasts a table of 1 MB, which few rows reach."""
    kind = draw.choice(["inner", "left"])
    source = f"""{draw.choice(["facts", "events"])} x {kind} join items i on x.wide = i.code
        join labels l on x.skewed = l.code where length(label) + l.code > {draw.choice([4, 20])}"""
    columns = _named(["label", "sum(hash(blurb, x.id))", draw.choice(_PLAIN_AGGREGATES)])
    return Select(f"select {columns} from {source} group by 1", "large join")


def _table(draw: Random) -> str:
    return draw.choices(["events", "facts", "visits"], [7, 1, 2])[0]


def _filter(draw: Random) -> str:
    return draw.choice(
        [
            "true",
            "true",
            "true",
            "x.amount > 0",
            "x.word is not null",
            "x.skewed = 0",
            "x.day = 1",
            "x.id < 0",
        ]
    )


def _named(columns: list[str]) -> str:
    return ", ".join(f"{column} as c{index}" for index, column in enumerate(columns))
