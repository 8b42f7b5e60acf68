import json
import pickle
import sys
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from short_games import short_game
from tacsim import play
from tacsim.isolation import preloading, wire
from tacsim_markets.classic import testing as classic
from tacsim_markets.scm import Bid, Produce, testing as scm

Stock = namedtuple("Stock", "rows")


@pytest.mark.parametrize("kit", [classic, scm], ids=["classic", "scm"])
@settings(max_examples=5)
@given(data=st.data())
def test_observations_arrive_as_they_were_sent(kit, data):
    first, second = data.draw(kit.observations()), data.draw(kit.observations())
    sent = received = None
    for observation in (first, first, second):
        received = wire.updated(received, pickle.loads(pickle.dumps(wire.changes(sent, observation))))
        sent = observation
        assert repr(received) == repr(observation)


@pytest.mark.parametrize("odd_one", [Produce(1, 2), (1, 2), None])
def test_a_mixed_list_keeps_its_order_and_types(odd_one):
    empty, seen = Stock(()), Stock([Bid(1, 2), Bid(3, 4), odd_one, Bid(5, 6)])
    assert repr(wire.updated(empty, pickle.loads(pickle.dumps(wire.changes(empty, seen))))) == repr(seen)


def test_options_come_back_from_an_examination_as_they_were():
    options = {"path": Path("a"), "pair": (1, [2.0]), "keys": {3: None}, "array": np.ones(2), "set": {b"x"}}
    ours = []
    wire.plain(options, ours)
    theirs, copy = pickle.loads(pickle.dumps((ours, options)))
    assert repr(wire.revived(json.loads(json.dumps(wire.plain(copy, theirs))), ours)) == repr(options)


def test_the_fork_server_is_told_each_compiled_signature_as_it_is(tmp_path, monkeypatch):
    play(short_game(tmp_path), ["saa"])
    needs = json.loads(json.dumps(preloading.needs()))
    functions = {vars(sys.modules[module])[name] for module, name in needs if name}
    asked = set()
    for function in functions:
        monkeypatch.setattr(function, "compile", lambda signature, f=function: asked.add((f, signature)))
    preloading.preload([*needs, ("this", "")])
    assert {function for function, _ in asked} == functions
    assert all(signature in function.signatures for function, signature in asked)
    assert asked
    assert "this" not in sys.modules
