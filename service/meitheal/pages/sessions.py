"""Signing in to the pages. A browser holds a token, never the key, and only its hash is stored."""

import secrets
from datetime import timedelta

from sqlalchemy import func

from meitheal.access.caller import Caller
from meitheal.access.keys import CALLERS, authenticate, hashed
from meitheal.access.tables import api_keys, sessions
from meitheal.access.work import Work
from meitheal.db.engine import Database
from meitheal.errors import Unauthenticated

LIFETIME = timedelta(hours=12)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def form_token(token: str) -> str:
    """Another site can make a browser send its cookie, but cannot read it to work this out."""
    return hashed(f"form {token}")


def sign_in(database: Database, secret: str) -> str:
    caller, token = authenticate(database, secret), new_token()
    with database.writing() as connection:
        connection.execute(sessions.delete().where(sessions.c.at < func.now() - LIFETIME))
        connection.execute(
            sessions.insert().values(token_hash=hashed(token), secret_hash=hashed(secret))
        )
        Work(connection, caller).record("signed_in")
    return token


def sign_out(database: Database, token: str) -> None:
    with database.writing() as connection:
        connection.execute(sessions.delete().filter_by(token_hash=hashed(token)))


def caller_of(database: Database, token: str) -> Caller:
    query = CALLERS.join(sessions, sessions.c.secret_hash == api_keys.c.secret_hash).where(
        sessions.c.token_hash == hashed(token), sessions.c.at > func.now() - LIFETIME
    )
    with database.glancing() as connection:
        row = connection.execute(query).first()
    if row is None:
        raise Unauthenticated("Sign in again.")
    return Caller(*row)
