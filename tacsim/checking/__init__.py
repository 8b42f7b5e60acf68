"""Plays an agent through ordinary and edge situations, and says in plain words what went wrong."""

from tacsim.checking.checker import check
from tacsim.checking.report import CheckReport, Finding, Situation

__all__ = ["CheckReport", "Finding", "Situation", "check"]
