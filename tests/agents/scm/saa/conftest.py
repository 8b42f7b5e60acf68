import pytest

from tacsim_agents.scm.saa import buying_problem


@pytest.fixture
def few_rounds(monkeypatch):
    """Stop the L-shaped method early, since from an empty warehouse it takes many rounds."""
    monkeypatch.setattr(buying_problem, "_MOST_ROUNDS", 12)
