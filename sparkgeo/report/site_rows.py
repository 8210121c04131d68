"""An application's executors, tasks and bytes, site by site."""

from collections import Counter
from typing import Any

from sparkgeo.report.account import Account


def site_rows(account: Account) -> list[dict[str, Any]]:
    """Executors that are in no site get a row for each host."""
    ran: Counter[str] = Counter()
    for stage in account.stages:
        ran.update(stage.ran_at)
    rows: dict[tuple[str | None, str], dict[str, Any]] = {}

    def row(site: str | None, host: str = "") -> dict[str, Any]:
        blank = {"executors": 0, "slots": 0, "hosts": [], "sent_bytes": 0.0, "received_bytes": 0.0}
        return rows.setdefault(
            (site, "" if site else host), {"site": site, "tasks": ran[site] if site else None, **blank}
        )

    for site in account.sites:
        row(site)
    for executor in account.executors:
        own = row(executor.site, executor.host)
        own["hosts"] += [executor.host] * (executor.host not in own["hosts"])
        if executor.is_live:
            own["executors"] += 1
            own["slots"] += executor.slots
    for (source, target), size_bytes in account.traffic_bytes.items():
        row(source)["sent_bytes"] += size_bytes
        row(target)["received_bytes"] += size_bytes
    return list(rows.values())
