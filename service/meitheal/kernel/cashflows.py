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


def irish_projection(months: int) -> list[float]:
    """Fagan's (2021) projection for Ireland, as straight lines through the points that he gives.

    Net cashflow peaks after 17.5 years, crosses zero after 49, and totals 28 billion over 60.
    """

    def shape(month: int) -> float:
        years = (month + 0.5) / 12
        return min(years / 17.5, (49 - years) / (49 - 17.5))

    peak = 28e9 / sum(map(shape, range(12 * 60)))
    return [peak * shape(month) for month in range(months)]
