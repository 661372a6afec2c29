"""The designs that a search may try: a grid, with an axis for each lever."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from typing import Any, TypeVar

import numpy as np

from meitheal.errors import Invalid
from meitheal.kernel.safeguards import STRESSED_WEIGHT
from meitheal.kernel.scenarios.market import generator
from meitheal.kernel.terms import MAX_CHARGE, ReviewNotAllowed
from meitheal.schemes.schemas.safeguards import SafeguardSettings
from meitheal.studies.plans import as_decimal, as_floats
from meitheal.studies.schemas.design import DesignSearch, DesignSettings, Levers
from meitheal.studies.schemas.inputs import SchemeStudy

_STEPS = 6
_ABOVE, _WEIGHT = STRESSED_WEIGHT
# For these, a lower value protects the State better, and so does any value rather than none.
_LOWER_IS_SAFER = (_ABOVE, "ratio_cap", "expected_return", "equity_share")

# A position on each axis.
Point = tuple[int, ...]
AnyStudy = TypeVar("AnyStudy", bound=SchemeStudy)


def settings_of(study: SchemeStudy) -> DesignSettings:
    names = ("management_charge", "equity_share", "opening_buffer")
    terms = {**dict(study.smoothing), **study.safeguards.flattened}
    terms |= {name: getattr(study, name) for name in names}
    return DesignSettings(**as_floats(terms | {"buffer_margin": study.buffer.margin}))


def with_settings(study: AnyStudy, new: DesignSettings) -> AnyStudy:
    def exact(rate: float | None) -> Decimal | None:
        return None if rate is None else as_decimal(rate)

    smoothing = {name: exact(getattr(new, name)) for name in ("market_weight", "expected_return")}
    return study.model_copy(
        update={
            "smoothing": study.smoothing.model_copy(update=smoothing),
            "safeguards": SafeguardSettings.from_flattened(dict(new)),
            "management_charge": exact(new.management_charge),
            "buffer": study.buffer.model_copy(update={"margin": exact(new.buffer_margin)}),
            "equity_share": new.equity_share,
            "opening_buffer": new.opening_buffer,
        }
    )


@dataclass(frozen=True)
class DesignGrid:
    own: DesignSettings
    axes: dict[str, list[Any]]  # each lever's values, from the least safe to the safest
    bond_yield: float

    @property
    def start(self) -> Point:
        """The design that was given, or the nearest that the ranges allow."""

        def nearest(own: Any, values: list[Any]) -> int:
            if own in values:
                return values.index(own)
            numbers = [each for each in values if each is not None]
            return values.index(min(numbers, key=lambda each: abs(each - (own or 0))))

        return tuple(nearest(getattr(self.own, name), each) for name, each in self.axes.items())

    def settings(self, point: Point) -> DesignSettings:
        own = self.own
        new = {name: each[at] for (name, each), at in zip(self.axes.items(), point, strict=True)}
        if new.get(_ABOVE, 0) is None:
            new[_WEIGHT] = None
        rise = new.get("management_charge", own.management_charge) - own.management_charge
        new["buffer_margin"] = round(own.buffer_margin + rise, 10)
        fall = own.equity_share - new.get("equity_share", own.equity_share)
        if fall > 0 and own.expected_return is not None and "expected_return" not in new:
            # Trustees who sell equities would not go on expecting their premium.
            premium = max(own.expected_return - self.bond_yield, 0) / own.equity_share
            new["expected_return"] = round(own.expected_return - fall * premium, 4)
        return own.model_copy(update=new)

    def first_points(self, seed: int, mixtures: int) -> Iterator[Point]:
        """The start, each lever moved alone, every lever at its safest, and some mixtures."""
        sizes = {name: len(values) for name, values in self.axes.items()}
        start = dict(zip(sizes, self.start, strict=True))
        moves = [{name: at} for name in sizes if name != _WEIGHT for at in range(sizes[name])]
        if _WEIGHT in sizes:  # it does nothing without a ratio, so the two move together
            pairs = product(range(1, sizes[_ABOVE], 2), range(sizes[_WEIGHT] - 1, -1, -2))
            moves = [each for each in moves if _ABOVE not in each]
            moves += [{_ABOVE: above, _WEIGHT: weight} for above, weight in pairs]
        safest = {name: size - 1 for name, size in sizes.items()}
        # Passing the loss to the last members would make any mixture look safe.
        unmoved = {name: start[name] for name in sizes if name == "fund_pays_shortfall"}
        moves += [safest, safest | unmoved]
        chance = generator(seed, 0, 0)
        for _ in range(mixtures):
            mixture = {name: int(chance.integers(n)) for name, n in sizes.items()}
            moves.append({n: at for n, at in mixture.items() if chance.random() < 0.6} | unmoved)
        return (tuple((start | move).values()) for move in ({}, *moves))

    def neighbours(self, point: Point) -> Iterator[Point]:
        """One lever a step either way, or back where it started."""
        for axis, (at, (name, values)) in enumerate(zip(point, self.axes.items(), strict=True)):
            # Turning this on beside a design that already works would only repeat that design.
            steps = () if name == "fund_pays_shortfall" else (at - 1, at + 1)
            for moved in (*steps, self.start[axis]):
                if 0 <= moved < len(values):
                    yield (*point[:axis], moved, *point[axis + 1 :])


def design_grid(given: DesignSearch) -> DesignGrid:
    own, levers = settings_of(given), given.levers or _default_levers(given)
    _check(given, own, levers)
    ranges = {name: each for name, each in levers if each}
    if stressed := ranges.pop("stressed_weight", None):
        ranges |= {_ABOVE: stressed.above_ratio, _WEIGHT: stressed.market_weight}
    axes: dict[str, list[Any]] = {}
    for name, span in ranges.items():
        current = getattr(own, name)
        if name == "fund_pays_shortfall":
            axes[name] = [False, True]
            continue
        values = set(np.linspace(span.low, span.high, _STEPS).round(4).clip(span.low, span.high))
        if current is not None and span.low <= current <= span.high:
            values.add(current)
        axes[name] = sorted(map(float, values), reverse=name in _LOWER_IS_SAFER)
        if name in (_ABOVE, "ratio_cap"):
            axes[name].insert(0, None)
    return DesignGrid(own, axes, given.market.bond_yield)


def _default_levers(given: DesignSearch) -> Levers:
    """Wide enough to hold the design that was given."""
    own = settings_of(given)

    def span(low: float, high: float, current: float | None) -> dict[str, float]:
        return {"low": min(low, current or low), "high": max(high, current or high)}

    charge = own.management_charge
    levers = {
        "stressed_weight": {
            "above_ratio": span(1.1, 1.6, own.stressed_above_ratio),
            "market_weight": span(0.02, 0.07, own.stressed_market_weight),
        },
        "ratio_cap": span(1.3, 1.8, own.ratio_cap),
        "market_weight": {
            "low": min(0.005, own.market_weight),
            "high": max(0.03, own.market_weight),
        },
        "equity_share": {"low": min(0.5, own.equity_share), "high": 1},
    }
    with_a_buffer = {
        "fund_pays_shortfall": True,
        "management_charge": {"low": charge, "high": min(charge + 0.01, float(MAX_CHARGE))},
    }
    return Levers.model_validate(levers | (with_a_buffer if given.buffer.enabled else {}))


def _check(given: DesignSearch, own: DesignSettings, levers: Levers) -> None:
    if levers.expected_return and own.expected_return is None:
        detail = "Adaptive smoothing derives its own expected return."
        raise ReviewNotAllowed(detail, field="levers.expected_return")
    costs = round(own.management_charge - own.buffer_margin, 10)
    if levers.management_charge and levers.management_charge.low < costs:
        raise Invalid(
            f"The margin moves with the charge, and would be below 0 at a charge under {costs:g}.",
            field="levers.management_charge.low",
        )
    if levers.opening_buffer and not given.buffer.enabled:
        detail = "This needs a buffer, and buffer.enabled is false."
        raise Invalid(detail, field="levers.opening_buffer")
