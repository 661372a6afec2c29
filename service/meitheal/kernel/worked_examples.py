"""The inputs of the papers' six-month examples of smoothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WorkedExample:
    rate: str  # a year: the expected return if it is fixed, else the bond yield
    cashflows: tuple[int, ...]
    market_values: tuple[str, ...]

    @property
    def market_returns(self) -> list[float]:
        closing = [float(value) for value in self.market_values]
        months = zip([0.0, *closing], self.cashflows, closing, strict=False)
        return [value / (opening + cash) - 1 for opening, cash, value in months]


# Table 1: the FTSE All-Share from January to June 2020. Its returns need 0.33% a month exactly.
FAGAN_2022 = WorkedExample(
    "0.0396", (10, 20, 30, 40, 50, 60), ("9.67", "27.04", "48.44", "92.79", "147.68", "210.87")
)
# Appendix 2.
ADAPTIVE_2018 = WorkedExample(
    "0.02",
    (100, 200, 300, 400, 500, 600),
    ("98", "292.04", "580.20", "960.60", "1431.38", "2112.64"),
)
