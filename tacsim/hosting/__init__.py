"""Names, builds and runs agents."""

from tacsim.hosting.host import Answer, Fault, Host
from tacsim.hosting.local import LocalHost
from tacsim.hosting.spec import AgentLike, AgentSpec, resolve_agent

__all__ = ["AgentLike", "AgentSpec", "Answer", "Fault", "Host", "open_host", "resolve_agent"]


def open_host(agent: AgentSpec, seed: int, isolation: str) -> Host:
    """A host for one seat of one game."""
    return LocalHost(agent, seed)
