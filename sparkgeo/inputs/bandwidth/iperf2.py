"""iperf2's text and `-y C` output. Neither marks runs or totals, so they are inferred from the streams."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sparkgeo.inputs.bandwidth.iperf_rows import CONNECTION, Row, lines_of, parse_row
from sparkgeo.inputs.bandwidth.readings import UNKNOWN, Measurements, Reading, Side, end_names
from sparkgeo.model.wording import printable

#: A row of `-y C` has this many.
_LEAST_CELLS = 9
#: An address and a port.
_End = tuple[str, ...]
_NO_END = ("::", "0")
_DEFAULT_PORT = 5001
_LISTENING = re.compile(r"server listening on \w+ port (\d{1,9})")
_BANNER_PORT = re.compile(r"(client connecting to|server listening on) .*?\bport (\d{1,9})")
_NUMBER = r"\d{1,30}(?:[.,]\d{1,30})?"
#: A row of `-y C`, with its cells joined by tabs. From 2.2, `-e` has the interval in two cells.
CSV_ROW = re.compile(
    r"(?:[+-]\d{4}:)?(?P<time>\d{14})(?:[.,]\d+)?\t(?P<first>[^\t]+)\t(?P<first_port>\d{1,9})\t"
    rf"(?P<second>[^\t]+)\t(?P<second_port>\d{{1,9}})\t(?P<id>-?\d{{1,9}})\t"
    rf"(?P<start>{_NUMBER})[-\t] *(?P<end>{_NUMBER})\t"
    rf"{_NUMBER}\t(?P<rate>{_NUMBER})(?P<rest>\t.*)?",
    re.ASCII,
)
#: A SUM row belongs to a run if it is this near to what its streams add up to.
_SUM_TOLERANCE = 0.1
_UNFINISHED = "it was interrupted, or ends before its totals"


@dataclass
class _Run:
    """One direction of a test."""

    line: int
    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    udp: bool
    #: By side, then by stream.
    rows: dict[Side, dict[str, list[Row]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )
    sums: list[Row] = field(default_factory=list)
    streams: set[str] = field(default_factory=set)
    interrupted: bool = False
    #: For a run that has only sums: whether they are the server's.
    by_server: bool = False

    def report(self, found: Measurements) -> None:
        place = f"the run at line {self.line}"
        if not self.streams:
            return self._report_sums(place, found) if self.sums else None
        for side in ("receiver", "sender"):
            totals = [_total(rows) for rows in self.rows.get(side, {}).values()]
            if len(totals) == len(self.streams) and None not in totals and not self.interrupted:
                rate = sum(total.bits_per_s for total in totals if total)
                # iperf's own sum is over one span of time, where the streams each have their own.
                summed = _total(self.sums) if len(totals) > 1 and len(self.rows) == 1 else None
                if summed and abs(summed.bits_per_s - rate) <= _SUM_TOLERANCE * rate:
                    rate = summed.bits_per_s
                return found.add_run(place, Reading(self.sender, self.receiver, rate, side, self.udp))
        found.skipped.append(f"{place}: {_UNFINISHED}")

    def _report_sums(self, place: str, found: Measurements) -> None:
        side: Side = "receiver" if self.by_server else "sender"
        if total := _total(self.sums):
            found.add_run(place, Reading(self.sender, self.receiver, total.bits_per_s, side, self.udp))
        else:
            found.skipped.append(f"{place}: {_UNFINISHED}")


def _last_two(runs: Sequence[_Run]) -> list[_Run]:
    return [run for run in runs[-6:] if run.streams][-2:]


def _has_ended(sums: Sequence[Row]) -> bool:
    """Whether the last of them is a total."""
    return sums[-1].start_s == 0


def _total(rows: Sequence[Row]) -> Row | None:
    """The first interval starts at 0 too, so the total is the one that also reaches the end."""
    longest = max(
        (row for row in reversed(rows) if row.start_s == 0), key=lambda row: row.end_s, default=None
    )
    if longest is None or any(row.start_s > longest.end_s for row in rows):
        return None
    return longest if len(rows) == 1 or sum(row.start_s == 0 for row in rows) > 1 else None


def is_iperf2_text(text: str) -> bool:
    marks = r" connected with |client connecting to |server listening on (?:tcp|udp) |connect failed"
    return bool(re.search(marks, text.lower()))


def _banners_first(text: str) -> list[tuple[int, str]]:
    """Return the lines with their numbers, and each banner ahead of the connections that it announces.

    iperf2's threads print both at once, so a banner can follow some of its connections, or all of them.
    """
    placed: list[tuple[float, int, str]] = []
    #: Since the last row, by whether a client's banner would name it and by port: the first connection's
    #: line, or None once its banner has come.
    unannounced: dict[tuple[bool, str], int | None] = {}
    for number, line in enumerate(lines_of(text), 1):
        place: float = number
        if banner := _BANNER_PORT.search(line.lower()):
            key = banner[1].startswith("client"), banner[2]
            place, unannounced[key] = (unannounced.get(key) or number) - 0.5, None
        elif connection := CONNECTION.search(line):
            unannounced.setdefault((True, connection["remote_port"]), number)
            unannounced.setdefault((False, connection["local_port"]), number)
        elif unannounced and parse_row(line):
            unannounced.clear()
        placed.append((place, number, line))
    return [(number, line) for _, number, line in sorted(placed)]


def read_iperf2_text(text: str, found: Measurements) -> None:
    runs: list[_Run] = []
    listening: set[int] = set()
    #: By stream and role: its run, and the side that this end's rows show.
    owners: dict[tuple[str, str], tuple[_Run, Side]] = {}
    reported_back: set[str] = set()
    typed_host, udp, last_run = None, False, None
    #: With --sum-only no connection is shown, so a banner's run has only sums.
    lone: _Run | None = None
    for number, line in _banners_first(text):
        lower = line.lower()
        if banner := re.search(r"client connecting to ([^\s,]+)|server listening on", line, re.IGNORECASE):
            typed_host, udp = banner[1] or typed_host, " udp " in lower
            listening |= {int(port) for port in _LISTENING.findall(lower)}
            runs.append(lone := _Run(number, (UNKNOWN,), end_names(banner[1]), udp, by_server=not banner[1]))
        elif connection := CONNECTION.search(line):
            lone = None
            port = int(connection["local_port"])
            is_server = port in listening or (port == _DEFAULT_PORT and not typed_host)
            local = end_names(connection["local"])
            remote = end_names(connection["remote"], None if is_server else typed_host)
            # A starred row is traffic from the server, as all of a reverse test's is.
            # A server also marks as reverse the connection that it opens for -d, on which it sends.
            is_reverse = "(reverse)" in lower and (is_server or not listening)
            flips = {"": is_reverse} | ({"*": True} if "(full-duplex)" in lower else {})
            for role, flipped in flips.items():
                local_sends = is_server == flipped
                ends = (local, remote) if local_sends else (remote, local)
                run = next(
                    (run for run in _last_two(runs) if (run.sender, run.receiver) == ends and not run.rows),
                    None,
                )
                if run is None or connection["id"] in run.streams:
                    runs.append(run := _Run(number, *ends, udp))
                run.streams.add(connection["id"])
                for key in (role, "*"):
                    owners[connection["id"], key] = run, "sender" if local_sends else "receiver"
            reported_back.discard(connection["id"])
        elif report := re.search(r"(\d{1,9})\] server report", lower):
            reported_back.add(report[1])
        elif (row := parse_row(line)) and row.stream == "SUM":
            if lone and not (lone.sums and row.start_s == 0 and _has_ended(lone.sums)):
                lone.sums.append(row)
            elif lone:
                # A server goes on to its next test with no new banner.
                runs.append(lone := replace(lone, line=number, sums=[row]))
            elif last_run:
                last_run.sums.append(row)
        elif row and (owner := owners.get((row.stream, row.role))):
            last_run, lone = owner[0], None
            last_run.rows["receiver" if row.stream in reported_back else owner[1]][row.stream].append(row)
            last_run.interrupted |= "^C" in line
        elif re.search(r"connect(ion)?( to \S+)? failed", lower):
            found.skipped.append(f"line {number}: {printable(line.strip())}")
    for run in runs:
        run.report(found)


def read_iperf2_csv(rows: Iterable[tuple[int, Sequence[str]]], found: Measurements) -> None:
    """Take each row's line and cells."""
    matches: list[tuple[int, re.Match[str], str]] = []
    heading = ""
    for line, cells in rows:
        text = "\t".join(cells).rstrip("\t")
        if match := CSV_ROW.fullmatch(text):
            matches.append((line, match, heading))
        elif "srcaddress" in text.lower():
            heading = text.lower()
        elif text.count("\t") >= _LEAST_CELLS - 1:
            found.skipped.append(f"line {line}: it is not a row as iperf writes one")
    ports = Counter(
        port for pair in {m.group("first_port", "second_port") for _, m, _ in matches} for port in pair
    )

    duplex = _full_duplex_ends([match for _, match, _ in matches])

    runs: list[_Run] = []
    began_s: list[float] = []
    owners: dict[object, _Run] = {}
    last_run = None
    for line, match, heading in matches:
        start_s, end_s, rate = (float(match[name].replace(",", ".")) for name in ("start", "end", "rate"))
        row = Row(match["id"], start_s, end_s, rate)
        if row.stream == "-1":
            if last_run:
                last_run.sums.append(row)
            continue
        first, second = match.group("first", "first_port"), match.group("second", "second_port")
        # Old versions put the writer's own address first, and new ones the client's.
        server_is_first = not heading and _server_rank(first[1], ports) > _server_rank(second[1], ports)
        client, server = (second, first) if server_is_first else (first, second)
        statistics = (match["rest"] or "").split("\t")[1:]
        udp = "jitter" in heading or "datagram" in heading or (not heading and len(statistics) == 5)
        has_receivers_figures = udp and not heading and statistics[0].strip("0.,") not in ("", "-1")
        by_receiver = "readcnt" in heading or server_is_first or has_receivers_figures

        key: object = frozenset([first, second])
        if way := duplex.get((row.stream, first, second)):
            # Each direction has its own rows, with its sender first. Their sum is of both directions.
            key, (client, server), by_receiver = way, way, "readcnt" in heading or second != way[1]
        ends = end_names(client[0]), end_names(server[0])
        if key not in owners:
            time_s = _seconds(match["time"])
            index = next(
                (i for i in range(len(runs))[:-3:-1] if (runs[i].sender, runs[i].receiver) == ends), None
            )
            if index is None or not _is_opening(runs[index], row, time_s - began_s[index]):
                runs.append(_Run(line, *ends, udp))
                began_s.append(time_s)
                index = -1
            owners[key] = runs[index]
            owners[key].streams.add(row.stream)
        owners[key].udp |= udp
        stream = f"{client[1]} {server[1]}"
        owners[key].rows["receiver" if by_receiver else "sender"][stream].append(row)
        last_run = None if way else owners[key]
    for run in runs:
        run.report(found)


def _full_duplex_ends(matches: Sequence[re.Match[str]]) -> dict[tuple[str, _End, _End], tuple[_End, _End]]:
    """Return the sender and receiver, by id and ends, of rows whose connection carried both directions."""
    seen = {
        (match["id"], match.group("first", "first_port"), match.group("second", "second_port"))
        for match in matches
        # A UDP client also prints its server's report with the ends swapped.
        if (match["rest"] or "").count("\t") != 5 and match["id"] != "-1"
    }
    found = {}
    for stream, first, second in seen:
        # A client of 2.1.8 leaves its own address out of what it receives.
        back = [(stream, second, own) for own in (first, _NO_END) if (stream, second, own) in seen]
        for row in back:
            found[stream, first, second], found[row] = (first, second), (second, first)
    return found


def _server_rank(port: str, connections_of_port: Counter[str]) -> tuple[bool, int, int]:
    """A server's port is the default, or else shared by connections, or else below the ephemeral ones."""
    return int(port) == _DEFAULT_PORT, connections_of_port[port], -int(port)


def _is_opening(run: _Run, row: Row, later_s: float) -> bool:
    """Whether a new stream's first row is one of that run's, rather than the start of the next."""
    one_row_each = all(len(rows) == 1 for streams in run.rows.values() for rows in streams.values())
    return (
        one_row_each
        and not run.sums
        and row.stream not in run.streams
        and abs(later_s) <= max(1, row.end_s / 2)
    )


def _seconds(stamp: str) -> float:
    try:
        return (datetime.strptime(stamp, "%Y%m%d%H%M%S") - datetime.min).total_seconds()
    except ValueError:
        return 0.0
