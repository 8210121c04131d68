"""Gathers a decision log's records into an account."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from sparkgeo.inputs.decision_log import Record
from sparkgeo.model.network import BYTES_PER_GB
from sparkgeo.model.units import format_seconds
from sparkgeo.report.account import Account, ExecutorAccount
from sparkgeo.report.joins import JoinAccount
from sparkgeo.report.kinds import UNSPLIT, Traffic, summed
from sparkgeo.report.records import Link, by_link, number
from sparkgeo.report.rewrites import RewriteAccount
from sparkgeo.report.stages import Estimate, Forecasts, QueryAccount, StageAccount


def gather(records: Iterable[Record]) -> Account:
    gatherer = _Gatherer()
    for record in records:
        # A record that lacks a key, or has the wrong kind of value, is as good as a damaged line.
        with contextlib.suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
            getattr(gatherer, f"_on_{record['type']}")(record)
    return gatherer.finish()


class _Gatherer:
    def __init__(self) -> None:
        self.account = Account()
        self._stages: dict[tuple[int, int], StageAccount] = {}
        self._executors: dict[str, ExecutorAccount] = {}
        self._removed: set[str] = set()
        self._objectives: dict[str, str] = {}
        self._ended: list[QueryAccount] = []
        self._open: dict[str, list[StageAccount]] = defaultdict(list)
        self._joins: dict[int, JoinAccount] = {}
        self._task_cpus = 1.0
        self._price_per_gb: dict[Link, float] = {}

    def finish(self) -> Account:
        unended = [
            QueryAccount(name, self._objectives.get(name, ""), None, None, own)
            for name, own in self._open.items()
        ]
        return replace(
            self.account,
            stages=[self._stages[key] for key in sorted(self._stages)],
            queries=self._ended + unended,
            joins=[join for join in self._joins.values() if join.ways],
            executors=[
                replace(one, is_live=key not in self._removed) for key, one in self._executors.items()
            ],
        )

    def _stage(self, record: Record) -> StageAccount:
        key = int(record["stage"]), int(record["attempt"])
        stage = self._stages.setdefault(key, StageAccount(*key))
        if "query" in record and not stage.query:
            stage.query = str(record["query"])
            self._open[stage.query].append(stage)
        return stage

    def _on_application(self, record: Record) -> None:
        self.account.application = {
            key: str(record.get(key, "")) for key in ("id", "name", "spark", "sparkgeo")
        }
        self.account.observing = (
            record["settings"].get("spark.sparkgeo.mode", "").strip().lower() == "observe"
        )
        self._task_cpus = number(record.get("task_cpus", 1)) or 1

    def _on_topology(self, record: Record) -> None:
        self.account.sites = [str(site) for site in record["sites"]]
        self.account.bytes_per_s.update(by_link(record["bytes_per_second"], self.account.sites))
        self._price_per_gb = by_link(record["price_per_gb"], self.account.sites)

    def _on_link_rate(self, record: Record) -> None:
        self.account.bytes_per_s[record["from"], record["to"]] = number(record["bytes_per_second"])

    def _on_executor(self, record: Record) -> None:
        site = record["site"] and str(record["site"])
        slots = int(int(record["resources"]["cpus"]) / self._task_cpus)
        self._executors[str(record["id"])] = ExecutorAccount(site, str(record["host"]), slots)

    def _on_executor_removed(self, record: Record) -> None:
        self._removed.add(str(record["id"]))

    def _on_fallback(self, record: Record) -> None:
        stage, reason = self._stage(record), str(record["reason"])
        stage.reasons.append(reason)
        self.account.fallbacks.append((stage, reason))

    def _on_refusal(self, record: Record) -> None:
        self.account.refusals.append((self._stage(record), str(record["reason"])))

    def _on_rewrite(self, record: Record) -> None:
        query, saved_bytes = record["query"], record.get("saved_bytes")
        rewrite, action, reason = (str(record[key]) for key in ("rewrite", "action", "reason"))
        saved_bytes = None if saved_bytes is None else number(saved_bytes)
        self.account.rewrites.append(
            RewriteAccount(query and str(query), rewrite, action, reason, saved_bytes)
        )
        if "join" in record:
            join = self._join(record["join"])
            if "ways" in record:
                join.query, join.chosen = str(query), str(record["chosen"])
                join.ways = {
                    str(way["name"]): Estimate(number(way["seconds"]), number(way["cross_site_bytes"]))
                    for way in record["ways"]
                }
            # The shim's own record follows the engine's if it could not apply the choice.
            join.ran = join.chosen if action == "enforce" else next(iter(join.ways), "")

    def _join(self, key: int) -> JoinAccount:
        return self._joins.setdefault(int(key), JoinAccount(int(key)))

    def _on_decision(self, record: Record) -> None:
        stage, is_plan = self._stage(record), record["action"] != "leave"
        self._objectives[stage.query] = str(record["objective"])
        ours, sparks = (
            Estimate(*(number(record[side][key] or 0) for key in ("seconds", "cross_site_bytes", "cost")))
            for side in ("prediction", "otherwise")
        )
        if stage.predicted is None:
            # An observed plan was not carried out, so it is Spark's placement that the measured time tests.
            in_force = ours if record["action"] == "enforce" else sparks
            stage.predicted = in_force.plus(Estimate(number(record["seconds_since_submitted"])))
        if is_plan and stage.action is None:
            after_s = None if record.get("first", True) else number(record["seconds_since_submitted"])
            stage.action = str(record["action"])
            stage.forecasts = Forecasts(ours, sparks, after_s, record["otherwise"]["seconds"] is not None)
            stage.planned_at = {site: len(tasks) for site, tasks in record["plan"].items()}
            busiest, busy_s = record["prediction"]["bottleneck"], record["prediction"]["bottleneck_seconds"]
            if busy_s:
                stage.bottleneck = (
                    f"Its bottleneck is {busiest}, with about {format_seconds(number(busy_s))} of work."
                )

    def _on_outcome(self, record: Record) -> None:
        stage = self._stage(record)
        stage.name, stage.succeeded = str(record["name"]), bool(record["succeeded"])
        stage.end_s, stage.seconds = number(record["time"]), number(record["seconds"])
        stage.tasks, stage.tasks_planned, stage.tasks_on_plan = (
            int(record[key]) for key in ("tasks", "tasks_planned", "tasks_on_plan")
        )
        stage.ran_at = {site: len(tasks) for site, tasks in record["ran_at"].items()}
        stage.has_kinds = "traffic_by_kind" in record
        for key in record.get("joins", ()):
            self._join(key).stages.append(stage)
        if "cross_site_bytes" in record:
            self._on_transfer(record)
        else:
            stage.unattributed_bytes = number(record["shuffle_read_bytes"])

    def _on_transfer(self, record: Record) -> None:
        stage, size_bytes, cost = (
            self._stage(record),
            number(record["cross_site_bytes"]),
            number(record["cost"]),
        )
        stage.cross_site_bytes, stage.cost = (stage.cross_site_bytes or 0) + size_bytes, stage.cost + cost
        stage.unplaced_bytes += number(record.get("unplaced_bytes", 0))
        if "traffic_by_kind" in record:
            kinds = {str(kind): self._traffic(part) for kind, part in record["traffic_by_kind"].items()}
        else:
            kinds = {UNSPLIT: Traffic(size_bytes, 0.0, cost)}
        for kind, traffic in kinds.items():
            stage.traffic[kind] = summed([stage.traffic.get(kind, Traffic()), traffic])
        for link, link_bytes in by_link(record["traffic_bytes"], self.account.sites).items():
            self.account.traffic_bytes[link] += link_bytes

    def _on_query(self, record: Record) -> None:
        name, deadline = str(record["query"]), record["deadline_seconds"]
        seconds, deadline_s = number(record["seconds"]), deadline and number(deadline)
        self._ended.append(
            QueryAccount(
                name,
                str(record["objective"]),
                deadline_s,
                seconds,
                self._open.pop(name, []),
                str(record.get("description", "")),
            )
        )

    def _traffic(self, part: Record) -> Traffic:
        links = by_link(part["bytes"], self.account.sites)
        size_bytes = sum(links.values())
        cost = sum(size * self._price_per_gb.get(link, 0) for link, size in links.items()) / BYTES_PER_GB
        return Traffic(size_bytes, 0.0, cost) if part["measured"] else Traffic(0.0, size_bytes, cost)
