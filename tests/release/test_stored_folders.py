"""Results folders that each release wrote. Every later one must open them whole: never regenerate them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import tacsim

HERE = Path(__file__).parent
RELEASES = sorted(folder.name for folder in HERE.glob("stored-by-*"))
FOLDERS = sorted(file.parent.relative_to(HERE).as_posix() for file in HERE.rglob("results.sqlite"))
# What a folder of each kind adds: a section of the report, and an exported table.
EXTRAS = {
    "tuning": ("Tuning", "trials"),
    "sweep": ("Sweep", "contrasts"),
    "equilibrium": ("Payoffs", "payoffs"),
}


@pytest.fixture
def opened(tmp_path):
    return lambda folder: tacsim.open_results(shutil.copytree(HERE / folder, tmp_path / "copy"))


@pytest.mark.parametrize("release", RELEASES)
def test_a_folder_gives_the_standings_that_it_gave(opened, release):
    then = json.loads((HERE / release / "standings.json").read_text())
    now = json.loads(json.dumps(opened(f"{release}/results").to_json()))
    assert (now["game"], now["games"], now["seeds"]) == ("classic", 9, 3)
    for table in ("standings", "comparisons"):
        for old, new in zip(then[table], now[table], strict=True):
            assert new["ci95"] == pytest.approx(old.pop("ci95"))
            assert {key: new[key] for key in old} == pytest.approx(old)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_replays_reports_and_exports(opened, folder):
    results = opened(folder)
    stored, logs = list(results.game_results()), results.log_files()
    assert len(logs) == len(list((HERE / folder).glob("games/*.gz")))
    for number, log in logs.items():
        replayed = [seat.score for seat in tacsim.replay(log).result.seats]
        assert replayed == pytest.approx([seat.score for seat in stored[number - 1].seats])

    section, table = EXTRAS.get(Path(folder).name, ("Standings", "standings"))
    assert f">{section}</h2>" in tacsim.write_report(results, replays=list(logs)).read_text()
    tables = {path.stem: path.read_text("utf-8-sig").splitlines() for path in tacsim.export(results)}
    assert len(tables[table]) > 1
    exported = [float(row["score"]) for row in csv.DictReader(tables["scores"])]
    assert exported == pytest.approx([seat.score for game in stored for seat in game.seats])
