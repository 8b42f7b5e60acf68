"""One HTML file about a results folder. Games supply their own panels, so the report knows none of them."""

from tacsim.report.page import write_report

__all__ = ["write_report"]
