"""Random operations over HTTP, against the independent model."""

from collections import Counter
from fractions import Fraction as F

from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.support.scheme_model import Refused, SchemeModel, lif_instalments, nearest, text
from tests.support.service import Scheme, month_name, ok, unique

money = st.one_of(st.integers(0, 2000), st.integers(10**6, 10**13)).map(lambda c: F(c, 100))
shares = st.sampled_from([0, 0, 1, 7, 13, 30, 55, 100, 101]).map(lambda n: F(n, 100))
growths = st.one_of(st.integers(65, 135), st.integers(0, 200)).map(lambda n: F(n, 100))
yields = st.integers(-100, 900).map(lambda n: F(n, 10_000))


class MonthlyCycle(RuleBasedStateMachine):
    def __init__(self, api, seen):
        super().__init__()
        self.api, self.seen, self.scheme = api, seen, None
        self.cash, self.valuation, self.declared = {}, None, []

    @initialize(
        adaptive=st.booleans(),
        buffered=st.sampled_from([True, True, False]),
        p=st.sampled_from(["0.01", "0.015", "0.3"]),
        charge=st.sampled_from(["0.005", "0.0123", "0"]),
        elapsed=st.sampled_from([0, 177, 400]),
        opening=st.one_of(st.just((0, 0, 0)), st.tuples(*[money.map(lambda m: m + 1)] * 3)),
    )
    def create(self, adaptive, buffered, p, charge, elapsed, opening):
        S, M, B = (F(value) for value in opening)
        B, margin = B if buffered else F(0), min(F("0.002"), F(charge))
        values = {"smoothed_value": text(S), "market_value": text(M), "buffer_balance": text(B)}
        self.scheme = Scheme.create(
            self.api,
            smoothing={"method": "adaptive" if adaptive else "fixed", "market_weight": p},
            management_charge=charge,
            buffer={"enabled": buffered, "margin": text(margin, 3)},
            lif={"years": 1},
            opening=values | {"months_elapsed": elapsed},
        )
        rate = None if adaptive else F("0.04")
        self.model = SchemeModel(F(p), rate, F(charge), margin, buffered, 180 - elapsed, (S, M, B))

    @property
    def path(self):
        return f"months/{month_name(self.model.now)}"

    @property
    def is_dealt(self):
        return self.model.M_when_dealt is not None

    def agree(self, response, predict):
        """The service gives the model's figures or its refusal. Returns the model's result."""
        try:
            expected = predict()
        except Refused as refusal:
            assert response.json().get("code") == str(refusal), response.text
            self.seen[str(refusal)] += 1
            return None
        reply = ok(response)
        for name, value in expected.get("shown", expected).items():
            assert (reply[name] and F(reply[name])) == value, name
            self.seen[name] += bool(value)
        return expected

    def net(self):
        if self.model.now not in self.cash:
            raise Refused("cashflow_missing")
        contributions, benefits = self.cash[self.model.now]
        return contributions - benefits

    def closing(self):
        net = self.net()
        if self.valuation is None:
            raise Refused("valuation_missing")
        return self.model.close(net, *self.valuation)

    def new_cash(self, contributions, share):
        cash = (contributions, nearest((self.model.S + contributions) * share))
        return cash, {"contributions": text(cash[0]), "benefits": text(cash[1])}

    def new_valuation(self, net, growth, y, buffer_value, confirmed):
        try:
            invested = self.model.opening_market() + self.model.dealing(net)["fund_cashflow"]
        except Refused:
            invested = F(1000)
        value = min(nearest(invested * growth), F(10**12))
        buffer_value = buffer_value if self.model.buffered else None
        body = {"market_value": text(value), "bond_yield": text(y, 4), "confirm_outlier": confirmed}
        if buffer_value is not None:
            body["buffer_value"] = text(buffer_value)
        return (value, y, buffer_value, confirmed), body

    def finish(self, month, response):
        if month:
            self.model.declare(month)
            self.valuation = None
            self.declared.append(response.json())
            self.seen["corrected"] += F(response.json()["correction_term"]) != 0

    @rule(contributions=money, share=shares, ahead=st.sampled_from([0, 0, 0, 1, 2]))
    def post_cashflow(self, contributions, share, ahead):
        cash, body = self.new_cash(contributions, share)
        number = self.model.now + ahead

        def predict():
            if ahead:
                return {"fund_cashflow": None}
            if self.is_dealt and cash != self.cash[number]:
                raise Refused("month_dealt")
            return self.model.dealing(cash[0] - cash[1])

        if self.agree(self.scheme.put(f"months/{month_name(number)}/cashflow", **body), predict):
            if not ahead and self.valuation and cash != self.cash[number]:
                self.valuation = (*self.valuation[:3], False)
            self.cash[number] = cash

    @rule()
    def deal(self):
        response = self.scheme.post(f"{self.path}/dealing")
        if self.agree(response, lambda: self.model.dealing(self.net())):
            self.model.M_when_dealt = self.model.opening_market()

    @precondition(lambda self: self.is_dealt)
    @rule()
    def withdraw_dealing(self):
        assert ok(self.scheme.delete(f"{self.path}/dealing"))["status"] == "open"
        self.model.M_when_dealt = None

    @precondition(lambda self: self.model.now in self.cash)
    @rule(growth=growths, y=yields, buffer_value=st.none() | money, confirmed=st.booleans())
    def post_valuation(self, **drawn):
        valuation, body = self.new_valuation(self.net(), **drawn)
        response = self.scheme.put(f"{self.path}/valuation", **body)
        if self.agree(response, lambda: self.model.close(self.net(), *valuation)):
            self.valuation = valuation

    @rule()
    def declare(self):
        response = self.scheme.post(f"{self.path}/declaration")
        self.finish(self.agree(response, self.closing), response)

    @rule(months=st.lists(st.tuples(money, shares, growths, yields), min_size=1, max_size=4))
    def declare_in_one_call(self, months):
        for contributions, share, growth, y in months:
            self.one_call(contributions, share, growth, y)

    def one_call(self, contributions, share, growth, y):
        cash, body = self.new_cash(contributions, share)
        valuation, more = self.new_valuation(cash[0] - cash[1], growth, y, None, y >= 0)

        def predict():
            if self.is_dealt and cash != self.cash[self.model.now]:
                raise Refused("month_dealt")
            return self.model.close(cash[0] - cash[1], *valuation)

        response = self.scheme.put(self.path, **body, **more)
        self.finish(self.agree(response, predict), response)

    @precondition(lambda self: self.declared)
    @rule(back=st.integers(0, 5), growth=growths)
    def correct(self, back, growth):
        number = max(0, self.model.now - 1 - back)
        value = nearest(self.model.history[number]["M2"] * growth)

        def predict():
            self.model.restate(number, value)
            return {"smoothed_difference": self.model.delta}

        body = {"market_value": text(value), "reason": unique("why"), "confirm_outlier": True}
        self.agree(self.scheme.post(f"months/{month_name(number)}/corrections", **body), predict)

    @precondition(lambda self: max(self.model.rate_reviews, default=-1) <= self.model.now)
    @rule(step=st.sampled_from(["-0.005", "0.001", "0.005", "0.0051"]))
    def review(self, step):
        model, month = self.model, self.model.now + 1
        rate = (model.fixed_rate(month) or F("0.04")) + F(step)

        def predict():
            if model.annual_i is None:
                raise Refused("review_not_allowed")
            if F(step) > F("0.005"):
                raise Refused("review_too_large")
            if month - max(model.rate_reviews, default=-12) < 12:
                raise Refused("review_too_soon")
            model.rate_reviews[month] = rate
            return {"expected_return": rate}

        body = {"effective_month": month_name(month), "expected_return": text(rate, 4)}
        self.agree(self.scheme.post("reviews", **body), predict)

    @precondition(lambda self: self.declared)
    @rule(back=st.integers(0, 30))
    def repeat_a_declaration(self, back):
        month = self.declared[max(0, len(self.declared) - 1 - back)]
        assert ok(self.scheme.post(f"months/{month['month']}/declaration"), 200) == month

    def teardown(self):
        if not self.declared:
            return
        assert self.scheme.items("months")[: len(self.declared)] == self.declared
        verification = ok(self.scheme.get("verification"))
        assert (verification["ok"], verification["hash"]) == (True, self.declared[-1]["hash"])
        returns = [month["r"] for month in self.model.history]
        if max(returns) < 1:
            paid = self.scheme.items("lif-payouts", entry_month="2020-01", amount="98765.43")
            assert [
                (F(each["from_account"]), F(each["from_protection_fund"])) for each in paid
            ] == lif_instalments(F("98765.43"), returns, F("0.0245"), years=1)


def test_random_operations_agree_with_the_model_to_the_cent(api, thorough):
    seen = Counter()
    wanted = {"buffer_transfer", "external_support", "buffer_funding", "corrected"}
    wanted |= {"month_dealt", "benefits_exceed_fund", "outlier_not_confirmed"}
    # Hypothesis draws on the constants of whatever is imported, so a seed alone cannot fix the cases.
    for attempt in range(2022, 2032):
        run_state_machine_as_test(
            seed(attempt)(lambda: MonthlyCycle(api, seen)),
            settings=settings(max_examples=200 if thorough else 40, stateful_step_count=30),
        )
        if wanted <= set(+seen):
            break
    assert wanted <= set(+seen)
