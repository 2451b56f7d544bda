"""The geometry of the sign-in chart, in percent, so that it fills any width without script or inline style."""

from collections.abc import Sequence
from dataclasses import dataclass

from idp.services.views.analytics import Day


@dataclass(frozen=True)
class Bar:
    day: Day
    x: float
    width: float
    succeeded: float
    failed: float


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    #: The value at the top of the axis. It is round, and so is its half.
    top: int
    succeeded: int
    failed: int


def draw(days: Sequence[Day]) -> Chart:
    highest = max(day.succeeded + day.failed for day in days)
    top = next(step * 10**power for power in range(19) for step in (4, 6, 10, 20) if step * 10**power >= highest)
    slot = 100 / len(days)
    bars = [
        Bar(day, (index + 0.18) * slot, 0.64 * slot, 100 * day.succeeded / top, 100 * day.failed / top)
        for index, day in enumerate(days)
    ]
    return Chart(bars, top, sum(day.succeeded for day in days), sum(day.failed for day in days))
