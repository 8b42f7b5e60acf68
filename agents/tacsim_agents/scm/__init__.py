"""Parts for SCM agents: the model that modelers return, and the three jobs of a manufacturer."""

from tacsim_agents.scm.forecast import Forecast, Futures
from tacsim_agents.scm.parts import Bidding, Manufacturer, Procurement, Scheduling

__all__ = ["Bidding", "Forecast", "Futures", "Manufacturer", "Procurement", "Scheduling"]
