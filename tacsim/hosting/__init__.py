"""Names, builds and runs agents."""

from tacsim.hosting.host import Answer, Fault, Host
from tacsim.hosting.resolving import AgentLike, resolve_agent
from tacsim.hosting.spec import AgentSpec, Limits
from tacsim.hosting.supervisor import open_host

__all__ = ["AgentLike", "AgentSpec", "Answer", "Fault", "Host", "Limits", "open_host", "resolve_agent"]
