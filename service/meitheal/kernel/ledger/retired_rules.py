"""What the ledger did differently under rules version 1, kept to verify the months that it booked.

Nothing here may change.
"""

import numpy as np

from meitheal.kernel.cycle import with_interest
from meitheal.kernel.ledger import contributions, rules
from meitheal.kernel.ledger.event_types import Adjustment
from meitheal.kernel.ledger.member import Member, Setting
from meitheal.kernel.ledger.movements import PAYERS, AccountMovement
from meitheal.kernel.money import money_text, share


def adjust(member: Member, event: Adjustment, setting: Setting) -> None:
    member.require()
    month, change, past = event.for_month, event.earnings, member.past
    if change > 0 and month in past.months_away:
        raise rules.WrongStatus(f"The member was not contributing in {month}.", field="for_month")
    reported = past.earnings_by_month.get(month, 0)
    if reported + change < 0:
        detail = f"Earnings of only {money_text(reported)} were reported for {month}."
        raise rules.AmountTooLarge(detail, field="earnings")
    is_this_year = month.year == setting.month.year
    earlier = member.earnings_in_year if is_this_year else past.earnings_by_year.get(month.year, 0)
    counted = contributions.within_cap(np.array([earlier]), np.array([change]), setting.rules)
    shares = contributions.shares(counted, setting.rules, month)
    grown = amount = sum(share.item() for share in shares.values())
    for missed in sorted(setting.returns):
        if missed >= month:
            grown = with_interest(grown, setting.returns[missed])
    member.available(-grown, setting, "earnings")

    member.move(event, "adjustment", pension_account=amount)
    member.move(
        event, "missed_interest", pension_account=grown - amount, suspense_account=amount - grown
    )
    past.earnings_by_month[month] = reported + change
    past.earnings_by_year[month.year] = earlier + change
    member.earnings_in_year += change * is_this_year


def in_todays_terms(
    movement: AccountMovement, event: Adjustment, member_rules: rules.MemberRules
) -> list[AccountMovement]:
    """An adjustment's movement as a replay would name it. Its amount was not kept by payer."""
    who, amount = movement.member_id, movement.pension_account
    if movement.type == "missed_interest":
        return [AccountMovement(who, 0, "interest", amount, suspense_account=-amount)]
    due = contributions.shares(np.array([event.earnings]), member_rules, event.for_month)
    weights = np.abs(np.concatenate([due[payer] for payer in PAYERS]))
    parts = share(amount, weights if weights.any() else weights + 1).tolist()
    return [
        AccountMovement(who, 0, f"{payer}_contribution", part)
        for payer, part in zip(PAYERS, parts, strict=True)
    ]
