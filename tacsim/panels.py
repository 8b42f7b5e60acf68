"""What a game hands to the report's replay. Times are simulated seconds; all text is plain text."""

from collections.abc import Sequence
from typing import NamedTuple

__all__ = ["Chart", "Frame", "Mark", "Series", "Table"]


class Series(NamedTuple):
    name: str
    times: Sequence[float]
    values: Sequence[float]


class Mark(NamedTuple):
    """A labelled point on a chart, such as the close of an auction."""

    time: float
    value: float
    label: str


class Chart(NamedTuple):
    """Step lines, drawn up to the slider's time."""

    title: str
    unit: str
    series: Sequence[Series]
    marks: Sequence[Mark] = ()


class Frame(NamedTuple):
    time: float
    rows: Sequence[Sequence[str | float]]


class Table(NamedTuple):
    """Shows the latest frame at the slider's time, or nothing before the first."""

    title: str
    columns: Sequence[str]
    frames: Sequence[Frame]


Panel = Chart | Table
