"""Stylised monthly net cashflows."""


def trapezoid(months: int, stage_months: int = 120) -> list[int]:
    """Fagan's (2022) shape: up by 10 a month, level for as long, then down to 0, where it stays."""
    return [
        10 * max(0, min(month, stage_months, 3 * stage_months - month))
        for month in range(1, months + 1)
    ]


def maturing(months: int) -> list[int]:
    """A trapezoid in quarters of the run, whose fall goes on below zero in the last of them."""
    stage = max(1, months // 4)
    return [10 * min(month, stage, 3 * stage - month) for month in range(1, months + 1)]
