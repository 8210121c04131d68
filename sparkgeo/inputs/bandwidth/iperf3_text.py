"""iperf3's text output, from a client or a server, with any number of runs."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from sparkgeo.inputs.bandwidth.iperf_rows import CONNECTION, Row, lines_of, parse_row
from sparkgeo.inputs.bandwidth.readings import Measurements, Reading, Side, end_names
from sparkgeo.model.wording import printable

_OPENING = re.compile(r"(connecting to host|accepted connection from) (\S+), port", re.IGNORECASE)
_FAILURE = re.compile(r"iperf3(?:\.exe)?: (.*(?:error|interrupt|terminated|unexpectedly).*)", re.IGNORECASE)
_LOSS = re.compile(r"\((\d{1,3}(?:\.\d{1,9})?(?:e[+-]\d\d)?)%\)")
#: A timestamp may come before it.
_TITLE = re.compile(r"(?:.{0,40}?\d\d:\d\d:\d\d\S*(?: \d{4})? )?\s*(\S.{0,99}?):(?:\s|$)")
_DEFAULT_PORT = "5201"


@dataclass
class _Run:
    line: int
    #: That of its last figure.
    last_line: int = 0
    is_server: bool | None = None
    typed_host: str | None = None
    reverse: bool = False
    connections: list[re.Match[str]] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    intervals: list[Row] = field(default_factory=list)
    summary: list[Row] = field(default_factory=list)
    failure: str | None = None


def is_iperf3_text(text: str) -> bool:
    marks = r" connected to \S+ port |connecting to host |server listening on \d|iperf3(?:\.exe)?: |bits/sec"
    lower = text.lower()
    # A table's header may say "Mbits/sec" too.
    return bool(re.search(marks, lower) and re.search(r"\] |iperf3|, port |listening", lower))


def read_iperf3_text(text: str, found: Measurements) -> None:
    runs = [run for lines in _by_title(lines_of(text)) for run in _runs(lines)]
    batch = end_line = 0
    for run in sorted(runs, key=lambda run: run.line):
        # Clients that run at once mix their lines, so one begins before another has ended.
        batch, end_line = run.line if run.line > end_line else batch, max(end_line, run.last_line)
        place = f"the run at line {run.line}"
        if run.failure or not run.summary:
            found.skipped.append(f"{place}: {printable(run.failure or 'it ends before its summary')}")
            continue
        for role in dict.fromkeys(row.role for row in run.summary):
            if reading := _reading(run, role):
                found.add_run(place, reading._replace(batch=batch))
            else:
                found.skipped.append(f"{place}: its summary is cut short")


def _by_title(lines: list[str]) -> Iterable[list[tuple[int, str]]]:
    """Return each client's numbered lines. With -T, a client puts its title before all of its own."""
    titles = [match and match[1] for match in map(_TITLE.match, lines)]
    known = {title for title, line in zip(titles, lines, strict=True) if "connecting to" in line.lower()}
    own: dict[str | None, list[tuple[int, str]]] = defaultdict(list)
    for number, (title, line) in enumerate(zip(titles, lines, strict=True), 1):
        own[title if title in known else None].append((number, line))
    return own.values()


def _runs(lines: Iterable[tuple[int, str]]) -> list[_Run]:
    runs: list[_Run] = []
    run: _Run | None = None
    after_rule = in_summary = in_server_copy = False

    def begin(number: int) -> _Run:
        runs.append(_Run(number))
        return runs[-1]

    for number, line in lines:
        lower = line.lower()
        opening = _OPENING.search(line)
        is_client = bool(opening) and "connecting" in lower
        # --get-server-output repeats the run as the server saw it.
        in_server_copy = (in_server_copy or "server output:" in lower) and not is_client
        if "iperf done" in lower or ("server listening" in lower and not in_server_copy):
            run, in_server_copy = None, False
        elif in_server_copy:
            continue
        elif opening:
            run, in_summary = begin(number), False
            run.is_server, run.typed_host = not is_client, opening[2]
        elif connection := CONNECTION.search(line):
            if run is None or run.intervals or run.summary:
                run, in_summary = begin(number), False
            run.connections.append(connection)
        elif failure := _FAILURE.search(line):
            (run or begin(number)).failure, run = failure[1].strip(), None
        elif row := parse_row(line):
            run = run or begin(number)
            run.last_line = number
            if in_summary or "sender" in row.rest or "receiver" in row.rest:
                run.summary.append(row)
            elif "omitted" not in row.rest:
                run.intervals.append(row)
        elif run and "reverse mode" in lower:
            run.reverse = True
        elif run and "interval" in lower and "transfer" in lower:
            in_summary = after_rule
            run.headings.append(lower)
        if lower.strip() and "test complete" not in lower:
            after_rule = "- - - -" in lower
    return runs


def _reading(run: _Run, role: str) -> Reading | None:
    rows = [row for row in run.summary if row.role == role]
    streams = max(len({row.stream for row in rows} - {"SUM"}), 0 if role else len(run.connections))
    totals = [row for row in rows if row.stream == "SUM"] or (rows if streams <= 1 else [])
    sent, received = (
        next((row.bits_per_s for row in totals if end in row.rest), None) for end in ("sender", "receiver")
    )
    udp = any("datagrams" in heading for heading in run.headings) or any(" ms " in row.rest for row in rows)
    first = run.connections[0] if run.connections else None
    is_server = (
        bool(first and first["local_port"] == _DEFAULT_PORT) if run.is_server is None else run.is_server
    )
    # Only the sending end has these columns in its intervals.
    opening_heading = run.headings[0] if run.headings and run.intervals else ""
    shows_sending = "cwnd" in opening_heading or (
        "datagrams" in opening_heading and "jitter" not in opening_heading
    )
    if role:
        local_sends = role.startswith("TX")
    else:
        local_sends = shows_sending or bool(sent and not received) if is_server else not run.reverse

    side: Side = "receiver"
    if is_server and local_sends:
        # A server never learns what its client received.
        rate, side = (sent if sent is not None or not totals else totals[0].bits_per_s), "sender"
    elif received is not None or sent is not None or not (udp and totals):
        rate = received
    elif is_server:
        rate = _mean_rate([row for row in run.intervals if row.stream == totals[0].stream])
    else:
        # Before 3.2, UDP has one unlabelled row, with the sender's rate and the receiver's loss.
        loss = _LOSS.search(totals[0].rest)
        rate = totals[0].bits_per_s * (1 - float(loss[1]) / 100) if loss else None
    if rate is None:
        return None
    local, remote = end_names(first and first["local"]), end_names(first and first["remote"], run.typed_host)
    return Reading(*((local, remote) if local_sends else (remote, local)), rate, side, udp)


def _mean_rate(intervals: list[Row]) -> float | None:
    seconds = sum(row.end_s - row.start_s for row in intervals)
    return (
        sum(row.bits_per_s * (row.end_s - row.start_s) for row in intervals) / seconds
        if seconds > 0
        else None
    )
