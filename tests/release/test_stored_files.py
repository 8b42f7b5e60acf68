"""Files that release 1.0.0 wrote or read. Every later one must open them whole: never regenerate them."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

import tacsim
from tacsim.saa import load_profile

STORED = Path(__file__).with_name("stored-by-1.0.0")


def stated_seats(log):
    return json.loads(gzip.decompress(log.read_bytes()))["result"]["seats"]


@pytest.fixture
def results(tmp_path):
    return tacsim.open_results(shutil.copytree(STORED / "results", tmp_path / "results"))


@pytest.mark.parametrize(
    ("name", "scores"),
    [("classic.json.gz", [1793.98, 1395.43, 1699.09]), ("scm.json.gz", [2_823_012, 1_573_859, 1_070_103])],
)
def test_a_log_replays_to_its_scores(name, scores):
    replayed = tacsim.replay(STORED / name)
    assert replayed.disagreements == ()
    assert [seat.score for seat in replayed.result.seats] == pytest.approx(scores, abs=1e-6)
    for seat, stated in zip(replayed.result.seats, stated_seats(STORED / name), strict=True):
        assert seat.parts == pytest.approx(stated["parts"])


@pytest.mark.parametrize("name", ["classic.json.gz", "scm.json.gz"])
def test_a_log_opens_in_the_report(name, tmp_path):
    tacsim.replay(STORED / name, out=tmp_path)
    page = tacsim.write_report(tmp_path, replays=[1]).read_text()
    assert f"1. {stated_seats(STORED / name)[0]['agent']}" in page


def test_a_folder_of_scm_rules_version_1_replays_and_reports(tmp_path):
    """Its agent `hasty` sends each `Ship` along with its `Bid`, which only those rules allow."""
    results = tacsim.open_results(shutil.copytree(STORED / "scm-results", tmp_path / "results"))
    for log, stored in zip(results.log_files().values(), results.game_results(), strict=True):
        replayed = tacsim.replay(log)
        assert (replayed.disagreements, replayed.result.rules_version) == ((), 1)
        assert [seat.score for seat in replayed.result.seats] == [seat.score for seat in stored.seats]
        assert "replayed under its own rules" in replayed.notes[0]
    page = tacsim.write_report(results, replays=[1, 2]).read_text()
    assert "version 1 of the rules" in page
    assert "Factory utilisation" in page


def test_a_results_folder_has_no_regret_until_its_logs_are_replayed(results):
    assert "were stored without the figures" in tacsim.write_report(results, replays=[]).read_text()
    assert all(seat.statistics["regret"] > 0 for seat in tacsim.replay(results.log_files()[1]).result.seats)


def test_a_scenario_seats_the_same_agents_under_the_same_rules():
    stored = tacsim.replay(STORED / "classic.json.gz").result
    played = tacsim.play(STORED / "short-classic.toml", seed=5)
    assert [seat.agent for seat in played.seats] == [seat.agent for seat in stored.seats]
    assert played.rules.items() >= stored.rules.items()
    assert played.deadline == 30
    assert played.facts["first_flight_asks"] == stored.facts["first_flight_asks"]


def test_problem_files_keep_their_optima():
    assert tacsim.solve("allocation", STORED / "allocation.json")["utility"] == 2450
    bidding = tacsim.solve("bidding", STORED / "bidding.json", all_scenarios=True)
    assert bidding["objective"] == pytest.approx(557.5)
    scheduling = tacsim.solve("scheduling", STORED / "scheduling.json", method="exact")
    assert scheduling["objective"] == pytest.approx(27_660)


def test_a_profile_opens_whole_and_steers_a_solve():
    stored = json.loads((STORED / "profile.json").read_text())
    assert load_profile(STORED / "profile.json").to_json().items() >= stored.items()
    answer = tacsim.solve("scheduling", STORED / "scheduling.json", profile=STORED / "profile.json")
    assert [answer[size] for size in "ESP"] == [stored["frontier"][-1][size] for size in "ESP"]
