"""The final distribution."""

import numpy as np

from meitheal.kernel.money import share, total
from meitheal.kernel.numbers import Ints
from meitheal.kernel.refusal import Invalid


class NobodyToPay(Invalid):
    """No member has an entitlement to share the assets by."""

    code = "nobody_to_pay"


def distribute(
    balances: Ints, promises: Ints, protection_fund: int, assets: int
) -> tuple[Ints, Ints]:
    """Each member's entitlement, and payment.

    The protection fund, or its deficit, is shared by the value of its promises. No entitlement
    goes below zero. All the assets are then shared by entitlement.
    """
    protection = share(protection_fund, promises) if promises.any() else 0
    entitlements = np.maximum(balances + protection, 0)
    if assets and not total(entitlements):
        raise NobodyToPay("The scheme holds assets, but no member has an entitlement.")
    return entitlements, share(assets, entitlements) if assets else np.zeros_like(entitlements)
