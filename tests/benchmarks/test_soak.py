"""The soak's draws, its progress and its verdicts, without Spark."""

import json
import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import soak
from soaking import faults, sql, verdicts
from soaking.answers import summed_up
from soaking.growing_file import GrowingFile
from soaking.plugin_record import PLANNED, REWRITES, Tally
from soaking.progress import Failure, Piece, Progress
from soaking.queries import fingerprint, query
from soaking.references import References
from soaking.spark_record import Attempt, Happened, SparkRecord

FLAT = dict.fromkeys(verdicts.ALLOWED_GROWTH, 50) | {"engine": 7}


def usage(changes=lambda index: {}):
    return [FLAT | {"queries": 100 * index} | changes(index) for index in range(1, 11)]


def full_run(**changes):
    piece = Piece("code", "machine", 36, numbers=list(range(10_000)), usage=usage())
    piece.fired, piece.faults_hit = dict.fromkeys([*REWRITES, PLANNED], 1), dict.fromkeys(faults.KINDS, 25)
    return [replace(piece, **changes)]


def test_a_query_depends_on_its_seed_and_number_alone():
    assert [query(1, n) for n in range(50)] == [query(1, n) for n in reversed(range(50))][::-1]
    assert fingerprint(1) != fingerprint(2)
    program = "from soaking.queries import fingerprint; print(fingerprint(1))"
    variables = os.environ | {"PYTHONHASHSEED": "9"}
    elsewhere = subprocess.check_output(
        [sys.executable, "-c", program], cwd=Path(soak.__file__).parent, env=variables
    )
    assert elsewhere.decode().strip() == fingerprint(1)


def test_a_thousand_queries_have_every_feature():
    drawn = [query(1, number) for number in range(1000)]
    assert {name for one in drawn for name in one.features} == {
        *(f"{kind} join" for kind in sql.JOIN_TYPES),
        *("aggregate", "window", "subquery", "set operation", "sort", "large aggregate", "large join"),
        *("caching", "write", "allowedSites"),
    }
    assert {one.is_session_rule for one in drawn if one.allowed_sites} == {True, False}


def test_a_full_run_has_faults_of_every_kind_to_spare():
    every = soak.parse_arguments([]).fault_every
    drawn = [fault for number in range(10_000) if (fault := faults.fault_at(1, number, every))]
    kinds = Counter(fault.kind for fault in drawn)
    assert set(kinds) == set(faults.KINDS)
    assert min(kinds.values()) >= 30
    assert len(drawn) >= 1.3 * verdicts.FULL_FAULTS
    assert all(faults.Fault.parse(str(fault)) == fault for fault in drawn)


def test_a_replay_has_the_faults_that_it_is_given():
    arguments = soak.parse_arguments(["--replay", "7", "--fault", "link_cut@5", "--repeat", "2"])
    assert soak.rounds_of(arguments, [7]) == [[(7, faults.Fault("link_cut", 5))]] * 2


@pytest.mark.parametrize("flags", ["--queries 0", "--replay 9-3", "--fault link_cut", "--replay 1 --fault x"])
def test_bad_flags_are_refused(flags):
    with pytest.raises(SystemExit, match="2"):
        soak.parse_arguments(flags.split())


def test_it_resumes_with_what_is_left_and_remembers_failures(tmp_path, capsys):
    progress = Progress(tmp_path, seed=3)
    failure = Failure("hang", "it had not ended", "--seed 3 --replay 1")
    progress.pieces.append(Piece("abc123", "machine", 36, numbers=[0, 1, 3], failures=[failure]))
    progress.save()
    assert Progress(tmp_path, seed=3).remaining(5) == [2, 4]
    assert Progress(tmp_path, seed=4).remaining(2) == [0, 1]
    with pytest.raises(SystemExit, match="hang: 1"):
        soak.main(["--summary", "--seed", "3", "--results-dir", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "abc123" in printed
    assert "soak.py --seed 3 --replay 1" in printed
    assert Progress(tmp_path, seed=3, fresh=True).remaining(2) == [0, 1]


@pytest.mark.parametrize("text", ["{", "[]", '{"version": 0}', '{"version": 1, "queries": "others"}'])
def test_progress_that_cannot_be_continued_is_refused(tmp_path, text):
    (tmp_path / "seed-1.json").write_text(text)
    with pytest.raises(SystemExit, match="--fresh"):
        Progress(tmp_path, seed=1)


def test_a_stored_answer_is_not_asked_for_again(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(References, "_ask", lambda _, numbers, with_rows: asked.extend(numbers) or numbers)
    References(tmp_path, 1, tmp_path).answers([0, 1])
    with next(tmp_path.glob("answers*")).open("a") as file:
        file.write('\n{"cut sho')
    for _ in range(2):
        assert References(tmp_path, 1, tmp_path).answers([1, 2]) == {1: 1, 2: 2}
    assert asked == [0, 1, 2]


@pytest.mark.parametrize(
    ("outcome", "kind"),
    [
        ({"answer": "right"}, None),
        ({"answer": "other"}, "wrong answer"),
        ({"error": "lost"}, "failed query"),
        ({"hung": True, "start_s": 0, "end_s": 300}, "hang"),
    ],
)
def test_answers_are_judged(outcome, kind):
    assert (verdicts.answer_problem(outcome, "right") or [None])[0] == kind


def test_a_breach_is_found_in_the_event_log(tmp_path):
    def started(stage, host, is_copy=False):
        task = {"Host": host, "Speculative": is_copy, "Launch Time": 5000}
        return {"Event": "SparkListenerTaskStart", "Stage ID": stage, "Task Info": task}

    submitted = {"Event": "SparkListenerStageSubmitted", "Stage Info": {"Stage ID": 4}}
    events = [submitted | {"Properties": {"spark.jobGroup.id": "soak 12 again"}}]
    events += [started(4, "near"), started(4, "far", is_copy=True), started(5, "far")]
    happened = SparkRecord(tmp_path).read(json.dumps(one, separators=(",", ":")) for one in events)
    assert verdicts.breaches(happened.attempts[12], ["a"], {"a": ["near"]}) == [Attempt(4, "far")]
    assert happened.attempts[None] == [Attempt(5, "far")]
    assert happened.speculations_s == [5]
    answers = {12: ["row"], 13: ["row"] * 10, 14: []}
    outcomes = [{"number": number, "answer": summed_up(rows)} for number, rows in answers.items()]
    assert verdicts.unseen([*outcomes, {"number": 15, "error": "failed"}], happened) == {13}


def test_half_a_line_waits_for_its_end(tmp_path):
    (path := tmp_path / "log").write_text("one\ntw")
    file = GrowingFile(path)
    assert file.new_lines() == ["one"]
    path.write_text("one\ntwo\n")
    assert file.new_lines() == ["two"]


@pytest.mark.parametrize("kind", faults.KINDS)
def test_a_fault_counts_only_if_it_left_its_mark_while_a_query_ran(kind):
    fault = {"fault": f"{kind}@1", "target": 1, "start_s": 10, "end_s": 12, "executor": "3", "felt": True}
    running = {"number": 1, "start_s": 9, "end_s": 11, "cancelled": True}
    marks = Happened(removed_executors={"3"}, fetch_failures_s=[11], speculations_s=[11])
    assert verdicts.did_hit(fault, [running], marks)
    assert not verdicts.did_hit(fault, [running | {"end_s": 9.5}], marks)
    others = Happened(removed_executors={"2"}, fetch_failures_s=[8], speculations_s=[13])
    assert not verdicts.did_hit(fault | {"felt": False}, [running | {"cancelled": False}], others)


def test_only_rewrites_that_were_applied_count():
    def rewrite(query, name, action, **more):
        return json.dumps({"type": "rewrite", "query": query, "rewrite": name, "action": action, **more})

    tally = Tally()
    tally.read([rewrite(None, "compression", "enforce"), rewrite("q", "combine", "leave")])
    tally.read([rewrite("q", "scans", "enforce")] * 2)
    tally.read(
        rewrite("q", "joins", "enforce", join=n, chosen=way) for n, way in enumerate(["filter", "shuffle"])
    )
    tally.read([rewrite("q", "joins", "leave", join=1)])
    assert tally.counts() == {"scans": 1, "joins": 1, "joins: filter": 1, PLANNED: 0}


@pytest.mark.parametrize(
    ("changes", "grown"),
    [
        (lambda index: {"driver heap, MB": 50 + 5 * index}, ["driver heap, MB"]),
        (lambda index: {"driver heap, MB": 500 if index == 9 else 50}, []),
        (lambda index: {"engine threads": index, "engine": 7 + (index == 10)}, ["engine threads"]),
        (lambda index: {"engine memory, MB": 50 + 30 * (index > 4), "engine": 7 + (index > 4)}, []),
    ],
)
def test_steady_growth_fails_but_a_spike_or_a_new_engine_does_not(changes, grown):
    assert verdicts.problems(full_run(usage=usage(changes))) == [f"{name} grew in piece 1" for name in grown]


def test_only_a_full_run_must_cover_everything():
    assert verdicts.problems(full_run()) == []
    assert "combine never fired" in verdicts.problems(full_run(fired={"scans": 9}))
    assert "link_cut never hit" in verdicts.problems(full_run(faults_hit={"speculation": 300}))
    few = dict.fromkeys(faults.KINDS, 24)
    assert verdicts.problems(full_run(faults_hit=few)) == ["only 192 faults hit, not 200"]
    assert "no piece was long enough to judge driver heap, MB" in verdicts.problems(full_run(usage=[]))
    assert verdicts.problems(full_run(numbers=[0], fired={}, faults_hit={}, usage=[])) == []
