"""A dealing's replays, kept so that the declaration need not repeat them.

Dealing freezes everything that a replay reads. What is kept is not history: it is dropped when the
month is declared or the dealing is withdrawn, and verification always replays afresh.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields

import polars as pl
from sqlalchemy import Connection, select

from meitheal.kernel.ledger.accounts import STANDING, Accounts
from meitheal.kernel.ledger.member import Past
from meitheal.kernel.ledger.movements import AccountMovement
from meitheal.members.month.replay import Replay, Replayed
from meitheal.members.tables import kept_replays
from meitheal.schemes.state import SchemeState


def run_and_keep(replay: Replay) -> Replayed | None:
    """For members with no event in the month, so that their `pasts` are not needed."""
    if replayed := replay.run():
        standings = {name: getattr(replayed.accounts, name) for name in ("member_id", *STANDING)}
        differences = {
            field.name: [getattr(each, field.name) for each in replayed.differences]
            for field in fields(AccountMovement)
        }
        row = {"standings": _packed(standings), "differences": _packed(differences)}
        replay.connection.execute(kept_replays.insert(), _key(replay) | row)
    return replayed


def recall(replay: Replay) -> Replayed | None:
    query = select(kept_replays.c.standings, kept_replays.c.differences).filter_by(**_key(replay))
    if (row := replay.connection.execute(query).first()) is None:
        return replay.run()
    standings, differences = map(pl.read_ipc, row)
    accounts = Accounts.closed(standings["member_id"].to_numpy())
    for name in STANDING:
        getattr(accounts, name)[:] = standings[name]
    movements = [AccountMovement(*values) for values in differences.iter_rows()]
    return Replayed(accounts, movements, defaultdict(Past))


def forget(connection: Connection, scheme: SchemeState) -> None:
    connection.execute(kept_replays.delete().filter_by(scheme_id=scheme.id))


def _key(replay: Replay) -> dict[str, object]:
    first_member = replay.selection.ids.item(0)
    return {"scheme_id": replay.scheme.id, "month": replay.month, "first_member": first_member}


def _packed(columns: Mapping[str, object]) -> bytes:
    return pl.DataFrame(columns).write_ipc(None, compression="lz4").getvalue()
