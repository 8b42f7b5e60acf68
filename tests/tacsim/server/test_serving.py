import asyncio
import json
import re
import signal
import socket
import subprocess
import sys
from time import monotonic, sleep

import pytest

from classic_client import Connection, serving
from command_here import tacsim
from short_games import wait_until
from tacsim import UserError
from tacsim.server import live_game, serve
from tacsim.server.series import read_accounts

PONDERER = """
import pathlib, time
from tacsim import Decider
from tacsim_markets.classic import Bid, Point

class Ponderer(Decider):
    game = "classic"

    def decide(self, turn):
        here = pathlib.Path(__file__).parent
        if turn.observation.holdings[0]:
            (here / "bought").touch()
        if turn.observation.time == 0:
            (here / "thinking").touch()
            while not (here / "enough").exists():
                time.sleep(0.005)
            (here / "answered").touch()
        return [Bid(0, (Point(1, 1000),))] if not turn.observation.holdings[0] else []
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_accounts_come_from_options_and_from_a_file(tmp_path, encoding):
    file = tmp_path / "class.txt"
    file.write_bytes("# the class\r\n\r\n bob : a:b#c \r\n".encode(encoding))
    assert read_accounts(["ann:1"], file) == [("ann", "1"), ("bob", "a:b#c")]


@pytest.mark.parametrize(
    ("remotes", "options", "cause"),
    [
        ([], {}, "Nobody could log in"),
        (["hunter2"], {}, "must be NAME:PASSWORD"),
        (["ann:hunter2", "ann:x"], {}, "already taken"),
        (["dummy:hunter2"], {}, "would mix the remote 'dummy'"),
        (["ann:hunter2<"], {}, "printable ASCII"),
        ([f"seat{number}:hunter2" for number in range(8)], {"agents": ["dummy"]}, "for 8 seats"),
        (["ann:hunter2"], {"port": 70_000}, "port must be between"),
        (["ann:hunter2"], {"speed": float("nan")}, "speed must be a number"),
        (["ann:hunter2"], {"speed": 0}, "speed must be between"),
        (["ann:hunter2"], {"games": 1.5}, "games must be a whole number"),
        (["ann:hunter2"], {"games": 0}, "games must be between"),
        ("ann:hunter2", {}, "remotes must be a list"),
        ([("ann", "hunter2")], {}, "remotes must be a list"),
        (None, {}, "remotes must be a list"),
        *(
            (["ann:hunter2"], {option: 1.5}, f"(?i){option} must be")
            for option in ("agents", "remote_file", "host", "port", "seed", "out", "on_event", "on_result")
        ),
        *((["ann:hunter2"], {option: "soon"}, option) for option in ("wait", "deadline")),
        (["ann:hunter2"], {"remote_file": "absent.txt"}, "Cannot read .*absent.txt"),
    ],
)
def test_mistakes_are_named_without_showing_a_password(remotes, options, cause):
    with pytest.raises(UserError, match=cause) as caught:
        serve("classic", remotes, **options)
    assert "hunter2" not in str(caught.value)


def test_a_game_without_a_protocol_is_refused():
    with pytest.raises(UserError, match="scm-paper has no server"):
        serve("scm-paper", ["ann:secret"])


def test_a_port_in_use_exits_2(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = tacsim("serve", "classic", "--remote", "a:b", "--port", taken.getsockname()[1], cwd=tmp_path)
    assert done.returncode == 2
    assert "already in use" in done.stderr


@pytest.mark.slow
def test_replies_and_a_reconnect_while_a_local_agent_thinks(tmp_path, monkeypatch):
    (tmp_path / "ponderer.py").write_text(PONDERER)
    (tmp_path / "slow.toml").write_text('game = "classic"\nrules = {seats = 2, wake_interval = 60}')
    agents = [f"{tmp_path}/ponderer.py:Ponderer"]
    with serving(tmp_path / "slow.toml", ["ann"], agents, speed=20, wait=0) as server:
        with Connection(server.port) as client:
            _, auctions = client.log_in("ann").join()
            wait_until((tmp_path / "thinking").exists)
            bid = client.ask("submitBid", auctionID=auctions[0], bidString="((1 1000)(1 1))").bidID
        with Connection(server.port) as client:
            assert client.log_in("ann").ask("recoverBidIDs").all("bidID") == [bid]
            assert len(client.ask("transIDs", earliestTransID=-1).all("transID")) == 1
        (tmp_path / "enough").touch()
        wait_until((tmp_path / "bought").exists)
        monkeypatch.setattr(live_game, "monotonic", lambda: monotonic() + 60)  # skips the rest of the game
    assert (tmp_path / "answered").exists(), "the replies came only once the agent had been stopped"
    _, local = server.results[0].seats
    assert local.statistics["unused flights"] == 1


@pytest.mark.slow
def test_the_command_prints_its_address_and_stores_the_game(tmp_path):
    options = ["--remote", "ann:secret", "--port", "0", "--speed", "300", "--wait", "0", "--json"]
    command = [sys.executable, "-m", "tacsim", "serve", "classic", *options]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            port = re.fullmatch(r"Listening on 127\.0\.0\.1:(\d+)\n", server.stderr.readline())[1]
            with Connection(int(port)) as client:
                client.log_in("ann").join()
            output, account = server.communicate(timeout=120)
        finally:
            server.kill()
    assert server.returncode == 0, account
    assert [seat["agent"] for seat in json.loads(output)["seats"]] == ["ann"] + ["dummy"] * 7
    assert "ann joined" in account
    assert tacsim("report", "runs/served-classic", cwd=tmp_path).returncode == 0


IN_A_LOOP = """
import asyncio, numpy as np, tacsim

async def cell():
    numbers = dict(port=np.int64(0), seed=np.int64(5), games=np.array(1), wait=np.float32(0))
    say = lambda line: print(line, flush=True)
    (result,) = tacsim.serve("short.toml", np.array(["ann:secret"]), speed=1000, on_event=say, **numbers)
    print("played seed", result.seed)

asyncio.run(cell())
"""


@pytest.mark.parametrize("interrupted", [False, True])
def test_it_serves_from_inside_an_event_loop_until_the_end_or_ctrl_c(tmp_path, interrupted):
    (tmp_path / "short.toml").write_text('game = "classic"\nrules = {seats = 1}')
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "-c", IN_A_LOOP], cwd=tmp_path, **pipes) as server:
        try:
            port = re.fullmatch(r"Listening on 127\.0\.0\.1:(\d+)\n", server.stdout.readline())[1]
            # `communicate` would skip these lines if `readline` had already buffered them.
            notices = server.stdout.readline() + server.stdout.readline()
            if interrupted:
                server.send_signal(signal.SIGINT)
            else:
                with Connection(int(port)) as client:
                    client.log_in("ann").join()
            said = server.communicate(timeout=120)[0]
        finally:
            server.kill()
    assert "short enough to guess" in notices
    assert said.endswith("KeyboardInterrupt\n" if interrupted else "played seed 5\n")


def test_an_error_reaches_a_caller_inside_an_event_loop():
    async def cell():
        with socket.create_server(("127.0.0.1", 0)) as taken:
            serve("classic", ["ann:secret"], port=taken.getsockname()[1])

    with pytest.raises(UserError, match="already in use"):
        asyncio.run(cell())


@pytest.mark.parametrize(("options", "seconds"), [({}, 2), ({"wait": 2.5}, 2.5)])
@pytest.mark.slow
def test_a_wait_that_is_given_is_also_the_pause_between_games(tmp_path, options, seconds):
    (tmp_path / "short.toml").write_text('game = "classic"\nrules = {seats = 1}')
    with (
        serving(tmp_path / "short.toml", ["ann"], games=2, speed=1000, **options) as server,
        Connection(server.port) as client,
    ):
        client.log_in("ann")
        while client.ask("nextGame").gameID == "1":
            sleep(0.05)
    assert f"Game 2 of 2 starts in {seconds} s." in server.lines
