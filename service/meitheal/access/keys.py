"""Making, checking and revoking keys. Only their hashes are stored."""

import hashlib
import secrets

from sqlalchemy import Connection, bindparam, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from meitheal.access.caller import CONSOLE, Caller
from meitheal.access.schemas import Key, KeyGrant
from meitheal.access.tables import api_keys
from meitheal.access.work import Outcome, Work
from meitheal.db.engine import Database
from meitheal.db.paging import Window
from meitheal.errors import Conflict, NotFound, SetupError, Unauthenticated
from meitheal.fields import Page

FIRST_KEY = "admin"

CALLERS = select(*api_keys.c["name", "role", "schemes", "employer_reference"]).where(
    api_keys.c.revoked_at.is_(None)
)
_FIND_CALLER = CALLERS.where(api_keys.c.secret_hash == bindparam("secret_hash"))


class KeyNotFound(NotFound):
    """There is no key of this name."""

    code = "key_not_found"


class KeyExists(Conflict):
    """A key of this name has another grant, or was revoked. Names are never reused."""

    code = "key_exists"


def authenticate(database: Database, secret: str) -> Caller:
    with database.glancing() as connection:
        row = connection.execute(_FIND_CALLER, {"secret_hash": hashed(secret)}).first()
    if row is None:
        raise Unauthenticated("The key is unknown or revoked.")
    return Caller(*row)


def create_key(work: Work, name: str, grant: KeyGrant) -> Outcome[Key]:
    work.caller.require_unconfined()
    secret = _new_secret()
    schemes = sorted(set(grant.schemes)) if grant.schemes else None
    granted = dict(grant) | {"schemes": schemes}
    row = work.connection.execute(
        insert(api_keys)
        .values(name=name, secret_hash=hashed(secret), **granted)
        .on_conflict_do_nothing()
        .returning(api_keys)
    ).first()
    if row:
        work.record("key_created", None, name=name, **granted)
        return Outcome(Key(**row._asdict(), secret=secret), created=True)
    key = _get_key(work.connection, name)
    if key.revoked_at or key.model_dump(include=set(granted)) != granted:
        raise KeyExists(f"The name '{name}' is taken. Choose another.", field="key")
    return Outcome(key)


def revoke_key(work: Work, name: str) -> Outcome[Key]:
    work.caller.require_unconfined()
    live = (api_keys.c.name == name, api_keys.c.revoked_at.is_(None))
    revoke = api_keys.update().where(*live).values(revoked_at=func.now())
    if work.connection.execute(revoke).rowcount:
        work.record("key_revoked", name=name)
    return Outcome(_get_key(work.connection, name))


def list_keys(connection: Connection, caller: Caller, window: Window) -> Page[Key]:
    caller.require_unconfined()
    rows = connection.execute(window.apply(api_keys.select(), api_keys.c.name, str))
    return window.page([Key(**row._asdict()) for row in rows], lambda key: key.name)


def ensure_admin_key(database: Database, configured: str | None) -> str | None:
    """Give the key 'admin' the configured secret; or, if there is no key at all, a new one.

    Returns a secret that was made here, which must be shown now or never.
    """
    if configured and not all("!" <= character <= "~" for character in configured):
        raise SetupError("MEITHEAL_ADMIN_KEY must be printable ASCII, with no spaces.")
    secret = configured or _new_secret()
    first = insert(api_keys).values(name=FIRST_KEY, secret_hash=hashed(secret), role="admin")
    with database.writing() as connection:
        if configured:
            # A secret that is known already, as this key or another, keeps its standing.
            known = exists().where(api_keys.c.secret_hash == hashed(secret))
            replacement = {"secret_hash": hashed(secret), "revoked_at": None, "role": "admin"}
            first = first.on_conflict_do_update(index_elements=["name"], set_=replacement)
        else:
            known = exists().select_from(api_keys)
            first = first.on_conflict_do_nothing()
        connection.execute(select(func.pg_advisory_xact_lock(func.hashtext("first key"))))
        if connection.scalar(select(known)):
            return None
        connection.execute(first)
        Work(connection, CONSOLE).record("key_created", name=FIRST_KEY, role="admin", schemes=None)
    return None if configured else secret


def _get_key(connection: Connection, name: str) -> Key:
    row = connection.execute(api_keys.select().where(api_keys.c.name == name)).first()
    if row is None:
        raise KeyNotFound(f"There is no key named '{name}'.")
    return Key(**row._asdict())


def _new_secret() -> str:
    return f"mei_{secrets.token_urlsafe(32)}"


def hashed(secret: str) -> str:
    # The secrets that we make are 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
