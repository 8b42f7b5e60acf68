"""How quickly `tacsim serve` replies to eight polling clients while `saa` thinks: a part of `speed.py`.

One game of nine seats is played on loopback at 20 times real speed. To think for about half of it, `saa`
works each turn out again until half its time is gone. Only the replies that overlap its thinking count.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from classic_client import Connection

CLIENTS = 8
SPEED = 20
PAUSE = 0.02
TIMED_SAA = """
import pathlib, time
from tacsim_agents.classic import Saa

class Timed(Saa):
    def decide(self, turn):
        began, half = time.monotonic(), turn.deadline.remaining() / 2
        actions = super().decide(turn)
        while turn.deadline.remaining() > half:
            super().decide(turn)
        with pathlib.Path(__file__).with_name("thinking.txt").open("a") as file:
            print(began, time.monotonic(), file=file)
        return actions
"""


def poll(client: Connection) -> list[tuple[float, float]]:
    """When each request was sent and answered, until the game ends."""
    spans = []

    def timed(name: str, **fields: object):
        time.sleep(PAUSE)
        sent = time.monotonic()
        reply = client.ask(name, **fields)
        spans.append((sent, time.monotonic()))
        return reply

    with client:
        _, auctions = client.join()
        for turn, ticket in enumerate(cycle(auctions[16:])):
            for auction in auctions[turn % 4 :: 4]:
                timed("getQuote", auctionID=auction)
            bid = timed("submitBid", auctionID=ticket, bidString=f"((1 {40 + turn % 50})(-1 150))")
            if bid.status or len(spans) > 10_000:
                break
            timed("bidInfo", bidID=bid.bidID)
            timed("transIDs", earliestTransID=-1)
    return spans


def latencies():
    """Return the milliseconds of each reply that overlaps the thinking."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "timed.py").write_text(TIMED_SAA)
        Path(folder, "nine.toml").write_text(f'game = "classic"\nrules = {{seats = {CLIENTS + 1}}}')
        command = [sys.executable, "-m", "tacsim", "serve", "nine.toml", "--agent=timed.py:Timed", "--port=0"]
        command += [f"--remote=client{number}:secret" for number in range(CLIENTS)]
        command += [f"--speed={SPEED}", "--wait=0.5", "--seed=0"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            try:
                port = int(server.stdout.readline().rpartition(":")[2])
                clients = [Connection(port).log_in(f"client{number}") for number in range(CLIENTS)]
                with ThreadPoolExecutor(CLIENTS) as threads:
                    spans = np.concatenate(list(threads.map(poll, clients)))
                server.communicate(timeout=60)
            finally:
                server.kill()
        thinking = np.loadtxt(Path(folder, "thinking.txt"))
    overlaps = ((spans[:, :1] < thinking[:, 1]) & (spans[:, 1:] > thinking[:, 0])).any(axis=1)
    return 1000 * np.diff(spans[overlaps])
