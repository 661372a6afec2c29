"""Why a request about members may be refused, apart from the kernel's own rules."""

from meitheal.errors import Conflict, Invalid, NotFound


class NoLedger(Conflict):
    """This scheme's members are kept by its administration system."""

    code = "no_ledger"


class MemberNotFound(NotFound):
    """No member has this reference."""

    code = "member_not_found"


class MemberExists(Conflict):
    """The member is enrolled with other details, in a month that is dealt."""

    code = "member_exists"


class AccountNotClosed(Conflict):
    """Only an account that holds nothing, and to which nothing more is due, can be erased."""

    code = "account_not_closed"


class MoneyOwed(Conflict):
    """Money is still owed, by or to someone, on this account."""

    code = "money_owed"


class SealedInFormat1(Conflict):
    """Release 0.1 sealed these details themselves, so they cannot be erased."""

    code = "sealed_in_format_1"


class MemberErased(Conflict):
    """A member's details are erased, so their past cannot be restated."""

    code = "member_erased"


class BatchNotFound(NotFound):
    """The month has no batch of this name from this employer."""

    code = "batch_not_found"


class EventNotFound(NotFound):
    """The member has no event with this id."""

    code = "event_not_found"


class ReversalNotFound(NotFound):
    """There is no reversal of this that is still to be dealt."""

    code = "reversal_not_found"


class FundingNotFound(NotFound):
    """The month has no funding of this name."""

    code = "funding_not_found"


class ReferenceReused(Conflict):
    """Something else has this `reference`. It is an identity, so it cannot name two things."""

    code = "reference_reused"


class ReversalPending(Conflict):
    """A reversal of this is posted. Withdraw the reversal first."""

    code = "reversal_pending"


class BatchesPosted(Conflict):
    """A batch is posted with amounts that these rules would change. Withdraw it first."""

    code = "batches_posted"


class RestatementRefused(Invalid):
    """In the member's history as restated, a later event or line would break a rule."""

    code = "restatement_refused"


class RestatementTooLarge(Invalid):
    """A restatement may cover 100,000 members, and 2,400,000 months of members in all."""

    code = "restatement_too_large"


class OpeningMismatch(Invalid):
    """The members' opening balances and the protection fund are not the opening smoothed value."""

    code = "opening_balances_mismatch"


class TotalsDisagree(Invalid):
    """The totals posted are not those that the ledger gives."""

    code = "totals_disagree"


class InputsNoLongerValid(Invalid):
    """Payroll lines or events have stopped being valid since they were posted."""

    code = "inputs_no_longer_valid"


class InputsPending(Conflict):
    """A scheme is wound up between months, with nothing dealt or posted ahead."""

    code = "inputs_pending"


class NotWoundUp(NotFound):
    """The scheme has not been wound up."""

    code = "not_wound_up"


class PaymentNotFound(NotFound):
    """No payment of a dealt month has this id."""

    code = "payment_not_found"


class PaymentActionNotFound(NotFound):
    """The payment has no such return, reversal or reissue."""

    code = "payment_action_not_found"


class SeveralPayees(Invalid):
    """A refund is paid in parts, each with its own id. List them with `by_payee`."""

    code = "several_payees"


class PaymentNotReturned(Conflict):
    """Nothing of this payment is held: it has not come back, or has been settled since."""

    code = "payment_not_returned"


class PaymentActedOn(Conflict):
    """Something later rests on this: a payment's return, set-off or reissue."""

    code = "payment_acted_on"


class PayeeOwes(Conflict):
    """The payee was paid too much, so the returned payment may no longer be due."""

    code = "payee_owes"


class NothingToSetOff(Conflict):
    """The payee has no debt that a recovery would end."""

    code = "nothing_to_set_off"


# What working out a month from the ledger may give.
DEALING_REFUSALS = (OpeningMismatch, TotalsDisagree, InputsNoLongerValid)
