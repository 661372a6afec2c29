"""What the reports share."""

from collections.abc import Sequence

from meitheal.studies.schemas.results import Distribution
from meitheal.web.document import Chart, Unit, percent


def fan(
    title: str,
    x: Sequence[float],
    spreads: Sequence[Distribution | None],
    unit: Unit = "percent",
    x_label: str = "Year",
    divisors: Sequence[float] | None = None,
) -> Chart:
    def series(name: str) -> list[float]:
        values = [getattr(each, name, 0.0) for each in spreads]
        return [a / b for a, b in zip(values, divisors, strict=True)] if divisors else values

    bands = {
        "9 paths in 10": (series("p5"), series("p95")),
        "Half of paths": (series("p25"), series("p75")),
    }
    lines = {"Median": series("p50")}
    if unit == "money":  # the best paths compound so far that they would flatten the rest
        lines["1 path in 20 is below"] = bands.pop("9 paths in 10")[0]
    return Chart(title, x_label, x, lines, unit, bands)


def chance(found: object, name: str) -> str:
    """A probability with its standard error."""
    value, error = (getattr(found, f"probability_{name}{part}") for part in ("", "_standard_error"))
    return share_text(value) + (
        f" (±{100 * error:.{1 if error >= 0.001 else 2}f})" if error else ""
    )


def share_text(share: float) -> str:
    """A small chance gets a second place, so that it is not shown as none."""
    return percent(share, 2 if 0 < share < 0.01 else 1)
