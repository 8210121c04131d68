"""Joins over the tables of random_queries.py, each made so that one way of running it is clearly the best."""

import random

#: Spark shuffles both sides, into enough reducers for one to be a sample.
SHUFFLED = {"spark.sql.autoBroadcastJoinThreshold": "-1", "spark.sql.shuffle.partitions": "20"}
#: By the topology's rates a broadcast takes hours.
PATIENT = {"spark.sql.broadcastTimeout": "1000000"}
FEW = "(select nullif(id, 49) as k, word as w, amount as v from facts where id < 60)"
#: Spark's estimates of a join's size are huge, and these rows are too wide for it to broadcast them later.
_WIDE_LARGE = """(select wide, amount, price, repeat(ifnull(word, 'x'), 90) || md5(string(id)) as p
                  from facts join labels on small = code)"""
_WIDE_SMALL = """(select nullif(id, 49) as k, repeat(ifnull(word, 'x'), {}) as q
                  from facts join labels on small = code where id < 900)"""


def _over(large, small, kind, on, columns):
    """The right side of a join that starts with "flipped" is the larger."""
    sides = (small, large) if kind.startswith("flipped") else (large, small)
    join = f"{kind.removeprefix('flipped')} join"
    return f"select count(*), {columns} from {sides[0]} x {join} {sides[1]} y on {on}"


def to_filter(kind, on="wide = k"):
    left_only = {"semi": "amount", "anti": "amount", "flipped semi": "v", "flipped anti": "v"}
    return _over("facts", FEW, kind, on, f"sum(hash({left_only.get(kind, 'amount, price, w')}))")


def to_broadcast(kind, repeats=4000):
    if kind == "exists":
        small = _WIDE_SMALL.format(repeats)
        return f"""select count(*), sum(hash(amount, price, p)) from {_WIDE_LARGE}
                   where amount > 0 or exists (select 1 from {small} where wide = k and p < q)"""
    columns = "sum(hash(amount, price, p))"
    return _over(_WIDE_LARGE, _WIDE_SMALL.format(repeats), kind, "wide = k and p < q", columns)


def to_aggregate(functions):
    return f"""select w, {functions} from facts
               join (select id % 8 as k, word as w from facts where id < 60) on small = k group by w"""


def to_split(kind, condition="x.small < y.amount", day="day"):
    """The large table comes first, and then a small one that leaves few rows."""
    return f"""select label, count(*), sum(x.day)
               from (select id, wide, small, {day} as day from facts) x
               {kind} join facts y on x.id = y.id + 24 and {condition}
               join labels on x.wide = code where length(label) + code < 5 group by label"""


def seeded(seed):
    """Return a query and its settings."""
    draw = random.Random(seed)
    key = draw.choice(["wide", "wide", "skewed", "word", "price", "cast(wide as double)", "id"])
    equals = draw.choice(["=", "=", "<=>"])
    small = f"(select {key} as k, day as d, amount as v from facts where id < {draw.choice([0, 40, 90, 90])})"
    kind = draw.choice(["inner", "inner", "inner", "left", "right", "full", "semi", "anti"])
    on = f"x.key {equals} y.k" + draw.choice(["", "", " and x.day = y.d", " and x.amount > y.v"])
    more = draw.choice(["", "join labels on x.small = code", "left join labels on x.skewed = code"])
    functions = draw.sample(["count(*)", "sum(x.price)", "min(x.amount)", "avg(x.small)", "count(x.word)"], 2)
    group = "x.day" if kind in ("semi", "anti") else draw.choice(["x.day", "y.d", "y.v % 3"])
    text = f"""select {group}, {", ".join(functions)} from (select *, {key} as key from facts) x
               {kind} join {small} y on {on} {more} group by 1"""
    return text, SHUFFLED
