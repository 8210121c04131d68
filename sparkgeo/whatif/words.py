"""What a replay's figures come to in words, and what they rest on."""

from collections.abc import Iterator, Sequence

from sparkgeo.inputs.event_logs.settings import only_zone
from sparkgeo.model.tasks import Objective
from sparkgeo.model.units import format_seconds, format_size
from sparkgeo.whatif.flows import KINDS
from sparkgeo.whatif.result import MIN_GAIN, NEGLIGIBLE_BYTES, WhatIf

_TOO_SLOW = 1.2
#: Something simpler gains as much if it has this share of the saving.
_AS_MUCH = 0.8


def verdict(result: WhatIf) -> list[str]:
    before, fast, cheap, gains = (
        result.total(None),
        result.total("time"),
        result.total("cost"),
        result.gains(),
    )
    sentences = ["The log is incomplete, and these figures cover only what it has."] * bool(result.run.gaps)
    if result.run.settings.has_plugin_in_force:
        sentences.append(
            "This run already had the plugin, so a saving shown here may already have been made. "
            "`sparkgeo report` on its decision log says what the plugin did."
        )
    if result.cluster.hosts_in_no_site and result.cluster.executor_sites < 2:
        return ["Nothing can be said: too few of the log's hosts are in the topology's sites.", *sentences]
    if not any(gains.values()):
        return [f"There is nothing to gain: {_why_nothing(result)}.", *sentences]
    for_time = (
        "With objective=time there is no clear gain: the stages would have to end over "
        f"{format_seconds(result.least_clear_gain_s)} sooner."
    )
    for_cost = f"With objective=cost there is no clear gain: it would have to save over {MIN_GAIN:.0%}."
    if gains["time"]:
        for_time = (
            f"With objective=time, transfers would take about {format_seconds(fast.transfer_s)} "
            f"in place of {format_seconds(before.transfer_s)}."
        )
    if gains["cost"]:
        for_cost = (
            f"With objective=cost, about {format_size(cheap.cross_site_bytes)} would cross sites in place of "
            f"{format_size(before.cross_site_bytes)}. "
            "If it leaves sites idle, it may take longer."
        )
    return [for_time, for_cost, *_doubts(result), *sentences, *simpler_ways(result)]


def _why_nothing(result: WhatIf) -> str:
    if result.cluster.executor_sites < 2:
        return "all its executors were in one site"
    if result.data_bytes < NEGLIGIBLE_BYTES:
        return f"only {format_size(result.data_bytes)} of data crossed sites"
    if other := result.run.settings.other_shuffle:
        return f"its shuffles go through {other}, and the plugin leaves those alone"
    return "no placement or rewrite would be clearly faster or cheaper"


def _doubts(result: WhatIf) -> list[str]:
    sentences = []
    if zone := only_zone(result.run.settings.given, result.run.spark_version):
        sentences.append(
            f"But the log says that the cluster is in one zone, {zone}, so this may not be real."
        )
    if result.guessed:
        sentences.append(guess_behind(result.guessed))
    return sentences


def simpler_ways(result: WhatIf) -> list[str]:
    """Return what would gain about as much without the plugin."""
    gaining: list[Objective] = [objective for objective, gains in result.gains().items() if gains]
    if not gaining:
        return []
    savings = result.savings[gaining[-1]]
    enough_bytes, sentences = _AS_MUCH * sum(savings.by_cause.values()), []
    if savings.by_codec_alone_bytes >= enough_bytes > 0:
        sentences.append(
            "Setting spark.io.compression.codec=zstd would save about as much, without the plugin."
        )
    if savings.by_cause["scans"] >= enough_bytes > 0:
        sentences.append(
            "A spark.sql.files.maxPartitionBytes so small that each task reads one file would save about "
            "as much, without the plugin."
        )
    if not result.has_homes and result.scans_moved:
        sentences.append(
            "Its input is in no site, so running all executors and the driver in one zone would save as "
            "much, if one zone has room for them."
        )
    return sentences


def assumptions(result: WhatIf) -> list[str]:
    set_aside = [
        f"With objective={objective} the plugin would move some tasks, but to no gain in these figures, "
        "so they show the run as it was."
        for objective in result.set_aside
    ]
    return [*_taken_for_granted(result), *_left_out(result), *set_aside, *result.run.gaps]


def _taken_for_granted(result: WhatIf) -> Iterator[str]:
    before = result.total(None)
    yield (
        "The log has each task's local and remote shuffle totals, not their sources. Each total is split "
        "over sites in proportion to the map output that was written near to, or far from, the task."
    )
    yield "Transfer time is the busiest link's, summed over stages as if each had the network to itself."
    if result.has_homes:
        yield (
            "The log names no task's files. They are taken to lie where tasks ran near their data, or in the "
            "topology's `paths`, and on HDFS to have replicas in two sites."
        )
    else:
        yield "Files that are on no host and in no site's `paths` are free to read from every site."
    if before.bytes_by_kind[KINDS.index("broadcasts")]:
        yield "A broadcast is taken to be about as large as the rows that the driver collected for it."
    if any(savings.by_cause["compression"] for savings in result.savings.values()):
        yield "What zstd would save is estimated from what Spark's own codec saved."
    if before.transfer_s > _TOO_SLOW * before.stage_s:
        yield "The stages really ran faster than the topology's links allow. Check its bandwidths."
    if result.guessed:
        yield guess_behind(result.guessed)


def _left_out(result: WhatIf) -> Iterator[str]:
    run, strangers = result.run, result.cluster.hosts_in_no_site
    if result.cluster.driver is None:
        yield "Broadcasts and results are left out, as the driver's site is not known. Name it as `driver`."
    if not run.plans:
        yield "The log has no SQL plans, so no scan, aggregate or join is rewritten in these figures."
    if count := result.queries_not_rewritable:
        yield (
            f"{count} of its queries would be placed but not rewritten, since they could see their "
            "partitions or do not use adaptive execution."
        )
    if other := run.settings.other_shuffle:
        yield (
            f"Its shuffles go through {other}. The plugin neither places nor rewrites those, and where their "
            "bytes really went is not in the log."
        )
    if result.stages_not_planned:
        yield f"The {result.stages_not_planned} stages with the shortest transfers are not placed."
    if strangers:
        hosts = ", ".join(strangers[:5]) + " and others" * (len(strangers) > 5)
        yield f"These hosts are in no site: {hosts}. Add them to a site's `hosts`."
    if (size_bytes := result.unplaced_bytes) >= 1:
        yield f"{format_size(size_bytes)} of shuffles is left out, because one end's site is not known."


def guess_behind(guessed: Sequence[str]) -> str:
    return f"This rests on a guess: the topology marks its {' and '.join(guessed)} as guessed."
