"""A slow model of the monthly cycle in exact fractions. It shares no code with the service."""

from fractions import Fraction as F


def nearest(value, places=2):
    """Half to even, spelled out."""
    whole, rest = divmod(value * 10**places, 1)
    if rest > F(1, 2) or (rest == F(1, 2) and whole % 2):
        whole += 1
    return F(whole, 10**places)


def text(value, places=2):
    units = int(value * 10**places)
    assert units == value * 10**places
    whole, part = divmod(abs(units), 10**places)
    return f"{'-' if units < 0 else ''}{whole}.{part:0{places}d}"


class Refused(Exception):
    pass


class SchemeModel:
    """Months are numbered from 0. Money is in whole units, not cents."""

    def __init__(self, p, annual_i, charge, margin, buffered, funded_from, opening):
        self.p, self.annual_i, self.charge, self.margin = p, annual_i, charge, margin
        self.buffered, self.funded_from = buffered, funded_from
        self.S, self.M, self.B = opening
        self.first_S = self.S
        self.history, self.restated, self.rate_reviews = [], {}, {}
        self.delta = F(0)
        self.M_when_dealt = None

    @property
    def now(self):
        return len(self.history)

    def opening_market(self):
        return self.M if self.M_when_dealt is None else self.M_when_dealt

    def dealing(self, C):
        M0 = self.opening_market()
        if self.S + C < 0:
            raise Refused("benefits_exceed_fund")
        fund = nearest(C * M0 / self.S) if C < 0 and self.buffered else C
        if M0 + fund < 0:
            raise Refused("benefits_exceed_fund")
        return {
            "net_cashflow": C,
            "fund_cashflow": fund,
            "buffer_transfer": C - fund,
            "external_support": max(F(0), -(self.B + C - fund)),
        }

    def fixed_rate(self, month):
        past = [when for when in self.rate_reviews if when <= month]
        return self.rate_reviews[max(past)] if past else self.annual_i

    def monthly_rate(self, y):
        if self.annual_i is not None:
            return self.fixed_rate(self.now) / 12
        if not self.history:
            return nearest((y + F(3, 100)) / 12, 16)
        i, low, high = self.history[-1]["i"], (y + F(5, 1000)) / 12, (y + F(55, 1000)) / 12
        if self.opening_market() > self.S:
            i += (high - i) / 50
        elif self.opening_market() < self.S:
            i += (low - i) / 50
        return nearest(min(max(i, low), high), 16)

    def close(self, C, M2, y, buffer_value, confirmed):
        dealing = self.dealing(C)
        S1, M1 = self.S + C, self.opening_market() + dealing["fund_cashflow"]
        B1 = self.B + dealing["buffer_transfer"] + dealing["external_support"]
        if S1 == 0 and M1 == 0 and M2 > 0:
            raise Refused("empty_fund")
        i, p = self.monthly_rate(y), self.p
        r = nearest((p * M2 + (1 - p) * (1 + i) * (S1 + self.delta)) / S1 - 1, 10) if S1 else F(0)
        if r < -1:
            raise Refused("correction_exceeds_fund")
        if not confirmed and not M1 * F(6, 10) <= M2 <= M1 * F(14, 10):
            raise Refused("outlier_not_confirmed")
        k = self.charge / 12
        charge = nearest(M2 * k / (1 - k))
        funded = self.buffered and self.now >= self.funded_from and self.charge
        funding = nearest(charge * self.margin / self.charge) if funded else F(0)
        if buffer_value is None:
            buffer_value = nearest(B1 * M2 / M1) if M1 else B1
        S2 = S1 + nearest(S1 * r)
        shown = dealing | {
            "market_value": M2,
            "market_return": nearest(M2 / M1 - 1, 10) if M1 else None,
            "expected_return": nearest(12 * i, 10),
            "declared_return": r,
            "smoothed_value": S2,
            "ratio": nearest(S2 / M2, 10) if M2 else None,
            "charge": charge,
            "buffer_funding": funding,
            "buffer_balance": buffer_value + funding,
        }
        return {"shown": shown, "C": C, "M2": M2, "i": i, "r": r, "S1": S1, "M1": M1}

    def declare(self, month):
        self.history.append(month)
        shown = month["shown"]
        self.S, self.M, self.B = shown["smoothed_value"], month["M2"], shown["buffer_balance"]
        self.delta, self.M_when_dealt = F(0), None

    def restate(self, number, value):
        if self.history[number]["S1"] == 0 and self.history[number]["M1"] == 0 and value > 0:
            raise Refused("empty_fund")
        self.restated[number] = value
        if number == self.now - 1:
            self.M = value
        S = self.first_S
        for index, month in enumerate(self.history):
            S = S + month["C"] if month["S1"] else F(0)
            if S:
                M2 = self.restated.get(index, month["M2"])
                S += nearest(S * nearest(self.p * M2 / S + (1 - self.p) * (1 + month["i"]) - 1, 10))
        self.delta = S - self.S


def lif_instalments(amount, returns, deduction, years=15):
    """(from account, from protection fund) for each month after entry. `returns` start at entry."""
    balance, paid = amount, []
    for n, r in enumerate(returns, start=1):
        grown = balance + nearest(balance * r)
        balance = grown - min(grown, nearest(balance * deduction / 12))
        if n <= 12 * years:
            paid.append((nearest(balance / (12 * years + 1 - n)), 0))
            balance -= paid[-1][0]
        else:
            paid.append((0, max(0, nearest(sum(paid[-1]) * (1 + r - deduction / 12)))))
    return paid
