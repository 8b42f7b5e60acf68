"""Whatever stops a tournament, the same command ends with the results of an unbroken run."""

import json
import os
import resource
import signal
from pathlib import Path

import pytest

from command import tacsim, tacsim_json
from lotteries import LOTTERY, PLUGIN, Gate, as_json, has_ended, started, wait_until
from tacsim import UserError
from tacsim.tournament import open_results, run_tournament

COMMAND = "tournament", LOTTERY, "--games", 30, "--workers", 2, "--out", "out"


def held(gate, process):
    """The workers' ids, once each has played three games and all six are stored."""
    workers = gate.waiting(2, process)
    wait_until(lambda: open_results("out").games == 6)
    return workers


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_run_takes_its_workers_along_and_continues(stop, unbroken):
    gate = Gate()
    with started("tacsim", *COMMAND, env=gate.environment) as process:
        workers = held(gate, process)
        process.send_signal(stop)
        _, errors = process.communicate(timeout=120)
    wait_until(lambda: all(map(has_ended, workers)))
    assert "Traceback" not in errors
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "games are safe in out" in errors
    again = tacsim(*COMMAND, "--json")
    assert "6 of 30 games are already in out" in again.stderr
    assert json.loads(again.stdout) == as_json(unbroken)


@pytest.mark.slow
def test_a_dead_worker_is_replaced_and_a_second_writer_refused(unbroken):
    gate = Gate()
    with started("tacsim", *COMMAND, "--json", env=gate.environment) as process:
        workers = held(gate, process)
        with pytest.raises(UserError, match="another tacsim is writing"):
            run_tournament(LOTTERY, out="out")
        os.kill(workers[0], signal.SIGKILL)
        gate.open()
        printed, _ = process.communicate(timeout=120)
    assert json.loads(printed) == as_json(unbroken)


@pytest.mark.slow
def test_a_game_that_always_kills_its_worker_is_named():
    Path("mine.py").write_text(PLUGIN.format(claim="__import__('os')._exit(9)"))
    with pytest.raises(UserError, match=r"Game 1 ended its worker 3 times \(exit status 9\)"):
        run_tournament(LOTTERY, ["mine.py:Mine"], games=1, isolation="none")


@pytest.mark.slow
def test_a_full_disk_loses_nothing(unbroken):
    full = tacsim(*COMMAND, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)))
    assert full.returncode == 2
    assert "results.sqlite" in full.stderr
    assert "Traceback" not in full.stderr
    assert 0 < open_results("out").games < 30
    assert tacsim_json(*COMMAND) == as_json(unbroken)


def test_more_games_extend_a_run_and_fewer_show_its_start(unbroken):
    start = run_tournament(LOTTERY, games=7, workers=1, out="out").to_json()
    seen = []
    longer = run_tournament(LOTTERY, games=30, workers=1, out="out", on_progress=seen.append)
    assert [progress.done for progress in seen] == list(range(7, 31))
    assert longer.to_json() == unbroken.to_json()
    assert run_tournament(LOTTERY, games=7, out="out").to_json() == start
    assert open_results("out").games == 30


@pytest.mark.slow
def test_without_a_folder_an_unfinished_run_continues_and_a_finished_one_does_not():
    def run(games, **options):
        return run_tournament(LOTTERY, games=games, workers=1, under="runs", **options).folder

    first = run(2)
    assert run(3) == first
    assert len({first, run(3), run(4, seed=1)}) == 3


def test_each_change_of_configuration_is_refused_by_name():
    Path("luck.toml").write_text(LOTTERY.read_text() + "[rules]\nluck = 5")
    before = run_tournament(LOTTERY, games=1, out="out").to_json()
    for scenario, options, named in [
        (LOTTERY, {"seed": 4}, "seed was 0 and is now 4"),
        (LOTTERY, {"deadline": 2}, "deadline was 600.0 and is now 2.0"),
        (LOTTERY, {"agents": ["dummy"]}, r"gambler\(skill=20\) no longer plays"),
        ("luck.toml", {}, "rule luck was 100.0 and is now 5.0"),
    ]:
        with pytest.raises(UserError, match=named):
            run_tournament(scenario, out="out", **options)
    assert open_results("out").to_json() == before


@pytest.mark.slow
def test_a_project_may_move_but_its_source_may_not_change():
    project = Path("project")
    project.mkdir()
    (project / "s.toml").write_text('game = "lottery"\nagents = ["mine.py:Mine"]\n[rules]\nseats = 1')
    (project / "mine.py").write_text("from helper import AMOUNT" + PLUGIN.format(claim="AMOUNT"))
    (project / "helper.py").write_text("AMOUNT = 1")
    run_tournament(project / "s.toml", games=1, out="out")
    project = project.rename("moved")
    assert run_tournament(project / "s.toml", games=2, out="out").games == 2
    (project / "helper.py").write_text("AMOUNT = 2")
    with pytest.raises(UserError, match=r"helper\.py has changed"):
        run_tournament(project / "s.toml", games=3, out="out")


def test_an_edit_during_a_run_stops_it_before_the_scores_mix():
    Path("mine.py").write_text(PLUGIN.format(claim=1))

    stored_at_edit = []

    def edit(progress):
        if progress.done == 2:
            stored_at_edit.append(open_results("out").games)
            Path("mine.py").write_text(PLUGIN.format(claim=2))

    with pytest.raises(UserError, match=r"mine\.py has changed"):
        run_tournament(LOTTERY, ["mine.py:Mine"], workers=1, out="out", isolation="none", on_progress=edit)
    assert [open_results("out").games] == stored_at_edit
    assert set(open_results("out").table("parts").query("part == 'claims'").value) == {2}


def test_a_class_without_source_is_told_apart_by_its_bytecode():
    def run(claim, games):
        defined = {"__name__": "nowhere"}
        exec(PLUGIN.format(claim=claim), defined)
        return run_tournament(LOTTERY, [defined["Mine"]], games=games, out="out", isolation="none")

    run(1, games=1)
    assert run(1, games=2).games == 2
    with pytest.raises(UserError, match="has changed"):
        run(2, games=3)
