"""Doing what a form asks once, however often it arrives, and saying afterwards what was done.

Each form on a page carries a random token. With what was typed, that makes an idempotency key, so a
second click or a reload gets the first receipt. The page that follows finds the receipt by that key.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

from pydantic import Field, ValidationError
from sqlalchemy import Connection, select

from meitheal.access.caller import Caller
from meitheal.access.keys import hashed
from meitheal.access.tables import idempotency_keys
from meitheal.access.work import Outcome, Retry, Work, perform
from meitheal.db.engine import Database
from meitheal.errors import Forbidden
from meitheal.fields import Reply
from meitheal.pages.forms import ONCE, Typed

_PREFIX = "form "


class Receipt(Reply):
    """It is stored for good, so it must hold nothing about a member."""

    message: str
    then: str = ""  # the page to go to, if not the form's own
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


@dataclass(frozen=True)
class Submitted:
    number: str  # by which the receipt is found again
    receipt: Receipt
    is_repeat: bool


def submit_once(
    database: Database,
    caller: Caller,
    scheme: str,
    target: str,
    typed: Typed,
    act: Callable[[Work], Receipt],
) -> Submitted:
    if ONCE not in typed.texts:
        raise Forbidden("This form is out of date. Reload it.")
    digest = hashlib.sha256(ascii((target, sorted(typed.texts.items()))).encode())
    if typed.file:
        with typed.file.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    number, is_repeat = digest.hexdigest(), True

    def operation(work: Work) -> Outcome[Receipt]:
        nonlocal is_repeat
        is_repeat = False
        return Outcome(act(work))

    retry = Retry(_PREFIX + number, number, Receipt, book=scheme)  # where an erasure looks for it
    done = perform(database, caller, operation, retry=retry)
    return Submitted(number, done.reply, is_repeat)


def find_receipt(connection: Connection, caller: Caller, number: str) -> Receipt | None:
    """Only the key that sent the form can see it, so nobody can send another a false one."""
    claim = {"key": caller.key, "idempotency_key": hashed(_PREFIX + number)}
    stored = connection.scalar(select(idempotency_keys.c.reply).filter_by(**claim))
    try:
        return Receipt.model_validate_json(stored or "")
    except ValidationError:
        return None
