"""Member rules that a law lays down."""

from meitheal.errors import NotFound
from meitheal.schemes.schemas.terms import RulePreset

# Section 61, with years 1 to 3 taken as 2026 to 2028: from each year, the employee's and the
# employer's rate, and the State's.
_IRISH_RATES = {
    2026: ("0.015", "0.005"),
    2029: ("0.03", "0.01"),
    2032: ("0.045", "0.015"),
    2035: ("0.06", "0.02"),
}
_PRESETS = {
    # The Automatic Enrolment Retirement Savings System Act 2024.
    "ireland-2024": {
        "contribution_rates": [
            {"from_month": f"{year}-01", "employee": rate, "employer": rate, "state": state}
            for year, (rate, state) in _IRISH_RATES.items()
        ],
        "earnings_cap": "80000.00",  # section 58(3)
        "opting_out": True,  # sections 54 and 63
        "opt_out_bar_years": 2,  # section 55
        "suspension": True,  # section 62
        "rejoining_bar_years": 0,  # the Act bars nobody who has only been out of work
    }
}


class PresetNotFound(NotFound):
    """There is no preset of this name."""

    code = "preset_not_found"


def get_preset(name: str) -> RulePreset:
    if name not in _PRESETS:
        raise PresetNotFound(f"There is no preset '{name}'. There is: {', '.join(_PRESETS)}.")
    return RulePreset(member_rules=_PRESETS[name])
