"""The paper's scheduling problem: build PCs today for orders that may or may not become real."""

from tacsim_markets.scm.scheduling.instance import Instance, PossibleOrder, draw_instance
from tacsim_markets.scm.scheduling.records import Observation, Produce

__all__ = ["Instance", "Observation", "PossibleOrder", "Produce", "draw_instance"]
