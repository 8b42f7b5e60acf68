"""Stored games play again: as they were, in a debugger, and on from a time with a change."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tacsim
from command import tacsim as run_command, tacsim_json
from in_process import played_in_process  # noqa: F401
from lotteries import LOTTERY
from short_games import run_script, short_game, toy_game
from tacsim import UserError
from tacsim.core.records import GameLog
from tacsim.store.writer import keep_game

RELEASE = Path(__file__).parents[2] / "release"
rerun = partial(tacsim.rerun, isolation="none")

COUNTING = """
from lottery_game import Claim
from tacsim import Decider

class Mine(Decider):
    game = "lottery"
    turns = 0

    def decide(self, turn):
        self.turns += 1
        return [Claim(10 * self.turns + turn.rng.normal())]
"""


def scores(result):
    return [seat.score for seat in result.seats]


def assert_all_repeat(results, **options):
    for number, stored in enumerate(tacsim.open_results(results).game_results(), start=1):
        again = rerun(results, number, **options)
        assert (scores(again.result), again.same, again.gain) == (scores(stored), True, 0)
        assert [seat.agent for seat in again.result.seats] == [seat.agent for seat in stored.seats]
        assert again.result.seating == stored.seating


@pytest.fixture
def mine():
    """Two nine-turn games in the folder `out` of an agent with a memory, the first with its log."""
    Path("mine.py").write_text(COUNTING)
    results = tacsim.versus(toy_game(), "mine.py:Mine", "dummy", field=["dummy"], games=4, keep=1, out="out")
    shutil.rmtree("out/identity")
    return results.results


def edit(old, new):
    Path("mine.py").write_text(COUNTING.replace(old, new))


@pytest.fixture(scope="module", params=["classic", "scm"])
def real(request, tmp_path_factory):
    """Every seating of a seed in a short real game, of which only the first has its log."""
    folder = tmp_path_factory.mktemp("real")
    agent = {"classic": "average-mu(scenarios=2)", "scm": "greedy"}[request.param]
    scenario = short_game(folder, request.param)
    return tacsim.run_tournament(scenario, [agent, "dummy"], games=2, keep=1, out=folder / "out")


@pytest.mark.parametrize("isolation", ["none", "all"])
def test_real_games_of_every_seating_repeat(real, isolation):
    assert_all_repeat(real, isolation=isolation)


def test_a_real_game_goes_on_from_any_turn_to_the_same_scores(real):
    step = {"classic": 60, "scm": 15}[real.game]
    for start in [*range(0, 9 * step, step), 1.5 * step]:
        again = rerun(real, 1, start=start)
        assert (scores(again.result), again.notes) == (scores(again.stored), [])
    assert_all_repeat(real, start=4 * step, isolation="all")


def test_a_real_agent_gains_nothing_over_itself_in_futures_that_differ(real):
    stored = next(real.game_results())
    seat = 1 + [each.agent for each in stored.seats].index("dummy")
    again = rerun(real, 1, start=60, seat=3 - seat, agent=stored.agents[2 - seat], repeats=3)
    assert (again.gain, again.ci95) == (0, (0, 0))
    assert len({*again.scores, stored.seats[2 - seat].score}) == 4


def test_a_real_turn_gives_the_logged_actions(real):
    log = next(real.logs())
    for seat in (1, 2):
        move = [move for move in log.moves if move.seat == seat - 1][2]
        turn = real.turn(1, seat, move.time)
        assert list(turn.decider.decide(turn)) == turn.actions == move.actions
        assert turn.observation in real.observations(1, seat)


def test_every_kind_of_folder_repeats():
    tacsim.run_tournament(LOTTERY, games=3, keep=1, out="tournament")
    tacsim.versus(LOTTERY, "gambler", "dummy", games=2, out="halves")
    tacsim.versus(LOTTERY, "gambler", "dummy", field=True, games=2, keep=0, out="field")
    for seed in (1, 2):
        tacsim.play(LOTTERY, seed=seed, out="single", isolation="none")
    for folder in ("tournament", "halves", "field", "single"):
        assert_all_repeat(folder)
        assert_all_repeat(folder, start=10)


@pytest.mark.parametrize("stage", [".", "confirmation-14"])
def test_an_earlier_release_s_tuning_repeats(stage):
    shutil.copytree(Path(__file__).with_name("tuning") / "tuning-v1", "tuned")
    assert_all_repeat(Path("tuned", stage))


def test_a_game_of_release_1_0_plays_under_its_own_rules():
    shutil.copytree(RELEASE / "stored-by-1.0.0/scm-results", "old")
    results = tacsim.open_results("old")
    with pytest.raises(UserError, match=r"Seat 1 \(hasty\) of game 1 cannot be played again.*hasty"):
        rerun(results, 1)
    again = rerun(results, 1, start="day 11", seat=1, agent="dummy")
    assert again.result.rules_version == 1
    assert again.result.seats[1].score == again.stored.seats[1].score


def test_an_earlier_release_s_games_with_no_logs_are_read_with_one_warning(caplog):
    shutil.copytree(RELEASE / "stored-by-1.0.0/results", "old", ignore=shutil.ignore_patterns("games"))
    for game in (1, 2):
        assert len(tacsim.open_results("old").observations(game, 1)) == 18
    assert caplog.text.count("some moves may differ. It was played by tacsim 1.0.0") == 1


def test_a_game_of_release_1_2_repeats_under_its_own_rules():
    shutil.copytree(RELEASE / "stored-by-1.2.0/scm-results", "old")
    # `saa` plays otherwise now, and `deep-maize` rounds otherwise, so the logged moves stand to the last day.
    again = rerun("old", 1, start="day23")
    assert (again.same, again.result.rules_version) == (True, 2)
    assert "Seat 1 (saa) would have acted otherwise" in again.notes[0]
    assert not [note for note in again.notes if "greedy" in note or "botticelli" in note]


def test_the_stored_actions_in_place_of_the_agent_s_change_nothing(mine):
    turn = mine.turn(1, 1, 40)
    assert rerun(mine, 1, start=40, seat=1, actions=turn.actions).same
    more = [turn.actions[0]._replace(amount=turn.actions[0].amount + 7)]
    assert rerun(mine, 1, start=40, seat=1, actions=more).gain == pytest.approx(7)
    assert rerun(mine, 1, start=20, seat=1, actions={40: more}, repeats=3).gain == pytest.approx(7)


def test_another_agent_plays_on_with_the_memory_and_stream_of_the_seat(mine):
    Path("new.py").write_text(COUNTING.replace("10 *", "11 *"))
    again = rerun(mine, 1, start=55, seat=1, agent="new.py:Mine", repeats=4)
    assert again.gain == pytest.approx(7 + 8 + 9)
    assert again.ci95 == pytest.approx((24, 24))
    assert np.std(again.scores) > 20, "the luck is drawn at the start, but is still hidden"
    assert again.result.seats[0].parts["luck"] == again.stored.seats[0].parts["luck"]
    assert again.result.seats[0].agent == "new.py:Mine"
    assert again.to_json() | again.result.to_json() == again.to_json()


def test_the_interval_is_student_s_on_the_pairs(real):
    step = {"classic": 60, "scm": 15}[real.game]
    seat = 2 - [each.agent for each in next(real.game_results()).seats].index("dummy")
    again = rerun(real, 1, start=step, seat=seat, agent="dummy", repeats=4)
    paired = stats.ttest_rel(again.scores, again.baseline_scores).confidence_interval()
    assert again.ci95 == pytest.approx(tuple(paired))
    assert again.ci95[0] < again.gain < again.ci95[1]


def test_edited_code_is_named_and_played(mine):
    edit("10 *", "11 *")
    heard = []
    again = rerun(mine, 1, start=60, on_note=heard.append)
    assert (again.same, again.seat, again.gain) == (False, 1, pytest.approx(24))
    assert "mine.py has changed" in heard[0]
    assert "would have acted otherwise at 0 s" in heard[1]
    assert heard == again.notes
    assert rerun(mine, 1).gain == pytest.approx(45)


@pytest.mark.parametrize("isolation", ["none", "auto"])
def test_an_edit_is_measured_against_the_old_code_over_other_futures(mine, isolation):
    before = rerun(mine, 1, start=60, repeats=3).scores
    edit("10 *", "11 *")
    again = rerun(mine, 1, start=60, repeats=3, isolation=isolation)
    assert again.baseline_scores == before
    assert [again.gain, *again.ci95] == pytest.approx([24] * 3)


@pytest.mark.parametrize("is_single", [True, False])
def test_the_old_code_has_its_old_modules_and_its_place(is_single):
    Path("weight.txt").write_text("10")
    Path("helper.py").write_text("WEIGHT = float(open(__file__.replace('helper.py', 'weight.txt')).read())")
    Path("mine.py").write_text("from helper import WEIGHT" + COUNTING.replace("10 *", "WEIGHT *"))
    play = tacsim.play if is_single else partial(tacsim.run_tournament, games=1)
    play(toy_game(), ["mine.py:Mine", "dummy"], out="out", isolation="none")
    Path("helper.py").write_text("WEIGHT = 11")
    assert rerun("out", 1, repeats=1).gain == pytest.approx(45)
    edit("10 *", "12 *")
    assert rerun("out", 1, repeats=1).gain == pytest.approx(90)
    Path("helper.py").unlink()
    assert rerun("out", 1, repeats=1).gain is None


def test_no_gain_is_given_over_an_agent_that_cannot_be_brought_back(mine):
    edit("10 *", "11 *")
    (copy,) = Path("__pycache__").glob("mine.*.played")
    copy.write_text(COUNTING.replace("10 *", "9 *"))
    again = rerun(mine, 1, start=60, repeats=3)
    assert again.gain is None
    assert "cannot be brought back" in again.notes[-1]


def test_no_gain_is_given_if_the_old_code_does_not_repeat_the_game():
    Path("helper.py").write_text("WEIGHT = 10")
    loading = "import runpy\nimport helper\nWEIGHT = runpy.run_path(helper.__file__)['WEIGHT']"
    Path("mine.py").write_text(loading + COUNTING.replace("10 *", "WEIGHT *"))
    tacsim.play(toy_game(), ["mine.py:Mine"], out="out", isolation="none")
    Path("helper.py").write_text("WEIGHT = 11")
    assert rerun("out", 1, repeats=1).gain is None


def test_a_game_with_no_log_outlasts_an_edit(mine, caplog):
    before = mine.stored_game(3).log.moves
    edit("10 *", "11 *")
    assert mine.stored_game(3).log.moves == before
    assert not caplog.text
    assert rerun(mine, 3, start=60).gain == pytest.approx(24)


def test_a_game_with_no_log_is_never_taken_for_another(mine, caplog):
    before = mine.turn(3, 1, 20).actions
    shutil.rmtree("__pycache__")
    edit("turns = 0", "turns = 0  # so far")
    assert mine.turn(3, 1, 20).actions == before
    assert "some moves may differ. For mine.py:Mine, the source file mine.py" in caplog.text
    edit("10 *", "11 *")
    for read in (partial(mine.observations, 3, 2), partial(mine.turn, 3, 1, 20)):
        with pytest.raises(UserError, match=r"no log.*another.*mine.py has changed"):
            read()
    assert any("not those of the stored game" in note for note in rerun(mine, 3, start=60).notes)


def test_a_log_of_another_game_is_not_used(mine):
    expected = mine.turn(3, 1, 20).actions
    shutil.copy("out/games/000001.json.gz", "out/games/000003.json.gz")
    assert mine.turn(3, 1, 20).actions == expected != mine.turn(1, 1, 20).actions


def test_an_edit_is_noticed_in_a_single_game():
    Path("mine.py").write_text(COUNTING)
    tacsim.play(toy_game(), ["dummy", "mine.py:Mine"], out="out", isolation="none")
    assert rerun("out", 1).notes == []
    edit("10 *", "11 *")
    again = rerun("out", 1)
    assert (again.seat, again.gain) == (2, pytest.approx(45))
    assert "mine.py has changed" in again.notes[0]


@pytest.mark.parametrize("agent", ["mine.py:Mine", "mine:Mine"])
@pytest.mark.parametrize("is_single", [True, False])
def test_it_repeats_from_another_working_folder(agent, is_single, tmp_path, monkeypatch):
    for name in ("project", "elsewhere"):
        Path(name).mkdir()
    monkeypatch.chdir("project")
    Path("weight.txt").write_text("3")
    edit("10 *", "float(open('weight.txt').read()) *")
    if is_single:
        tacsim.play(toy_game(), [agent], out=tmp_path / "out", isolation="none")
    else:
        tacsim.run_tournament(toy_game(), [agent, "dummy"], games=1, out=tmp_path / "out")
    monkeypatch.chdir("../elsewhere")
    assert_all_repeat("../out", isolation="auto" if is_single else "none")
    assert Path.cwd() == tmp_path / "elsewhere"
    if not is_single:
        (tmp_path / "project/weight.txt").write_text("4")
        assert "weight.txt has changed" in rerun("../out", 1).notes[0]


def test_a_project_that_has_moved_repeats(mine):
    Path("moved").mkdir()
    for name in ("mine.py", "out"):
        shutil.move(name, "moved")
    assert_all_repeat("moved/out")


def test_an_agent_learns_nothing_from_a_rerun():
    Path("mine.py").write_text(
        COUNTING + "\n    def game_over(self, *_):\n        open('diary', 'a').write('x')"
    )
    tacsim.play(toy_game(), ["mine.py:Mine"], out="out", isolation="none")
    assert rerun("out", 1).same
    assert Path("diary").read_text() == "x"


@pytest.mark.slow
def test_a_script_s_class_repeats_in_its_script_and_is_refused_outside(tmp_path):
    ending = f"""
import tacsim
tacsim.play("{toy_game()}", [Mine], out="out")
print(tacsim.rerun("out", 1, start=30).same)
"""
    assert run_script(tmp_path, COUNTING + ending) == "True\n"
    with pytest.raises(UserError, match="Mine belongs to the script"):
        rerun("out", 1)
    Path("mine.py").write_text(COUNTING)
    assert rerun("out", 1, start=30, seat=1, agent="mine.py:Mine").same


def test_remote_and_imported_seats_are_refused_but_can_be_read(mine):
    log = next(mine.logs())
    for agents, cause in [(("remote", "blank+dummy"), "remote client"), ((), "imported")]:
        keep_game(Path(cause), GameLog(log.result.model_copy(update={"agents": agents}), log.moves))
        with pytest.raises(UserError, match=f"Seat 1 .* cannot be played again: .*{cause}"):
            rerun(cause, 1)
        assert len(tacsim.open_results(cause).observations(1, 1)) == 9


def test_observations_are_those_that_the_agent_got():
    diary = "open('diary', 'a').write(repr(turn.observation) + '\\n')"
    edit("return [", f"{diary}\n        return ['nonsense'] * (self.turns == 2) + [")
    tacsim.play(toy_game(), ["mine.py:Mine"], out="out", isolation="none")
    got, results = Path("diary").read_text().splitlines(), tacsim.open_results("out")
    assert "malformed" in got[2]
    assert list(map(repr, results.observations(1, 1))) == got
    assert repr(results.turn(1, 1, 20).observation) == got[2]


def test_a_turn_has_the_random_state_for_a_new_decider(mine):
    from lottery_game import Gambler

    for game, time in [(1, 0), (1, 80), (4, 30)]:
        turn = mine.turn(game, 2, time)
        assert Gambler().decide(turn) == turn.actions


def test_the_command_stops_in_decide(mine):
    asked = "p 'stopped', self.turns, turn.observation.time\nwhere\ncontinue\n"
    done = run_command("rerun", "out", "--game", 3, "--seat", 1, "--break-at", 30, "--json", input=asked)
    assert done.returncode == 0, done.stderr
    assert "('stopped', 3, 30)" in done.stderr
    assert json.loads(done.stdout)["same"]
    quit_ = run_command("rerun", "out", "--game", 3, "--seat", 1, "--break-at", 30, input="quit\ny\n")
    assert "mine.py" in quit_.stdout
    assert "Traceback" not in quit_.stderr
    assert "scores" not in quit_.stdout


def test_a_debugger_of_the_user_s_choice_is_used(mine, monkeypatch):
    seen = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: seen.append(sys._getframe(1).f_locals["turn"]))
    assert rerun(mine, 1, seat=1, break_at=30).same
    assert [turn.observation.time for turn in seen] == [30]


@pytest.mark.slow
def test_the_command_prints_the_keys_of_play_and_the_gain(mine):
    Path("new.py").write_text(COUNTING.replace("10 *", "11 *"))
    flags = "--game 1 --from 60 --seat 1 --agent new.py:Mine --repeats 3 --isolation none"
    printed = tacsim_json("rerun", "out", *flags.split())
    assert printed.keys() >= next(mine.game_results()).to_json().keys()
    assert [printed["gain"], *printed["ci95"]] == pytest.approx([24] * 3)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    folder = tmp_path_factory.mktemp("single")
    tacsim.play(LOTTERY, out=folder, isolation="none")
    return folder


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"game": 0}, "no game 0.*from 1 to 1"),
        ({"game": 10**30}, "no game"),
        ({"game": "1"}, "game must be a whole number"),
        ({"seat": 0}, "seats 1 to 4"),
        ({"start": 11}, "last turn is at 10 s"),
        ({"start": -1}, "A time is"),
        ({"start": float("nan")}, "A time is"),
        ({"start": "day 3"}, "A time is"),
        ({"agent": "dummy"}, "Name the seat"),
        ({"break_at": 10}, "Name the seat"),
        ({"seat": 1, "break_at": 5}, "nearest are at 0 s and 10 s"),
        ({"seat": 1, "break_at": 10, "repeats": 3}, "Leave out the repeats"),
        ({"repeats": 0}, "repeats must be from 1"),
        ({"seat": 1, "actions": [3]}, "malformed"),
        ({"seat": 1, "actions": {10: None}}, "no actions"),
        ({"seat": 1, "start": 10, "actions": {0: []}}, "before the start"),
    ],
)
def test_mistakes_are_named(single, options, message):
    with pytest.raises(UserError, match=message):
        rerun(single, **{"game": 1} | options)
