from typing import Annotated

from fastapi import Response

from meitheal.access import audit, keys
from meitheal.access.schemas import Key, KeyGrant
from meitheal.fields import Name, Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, name_in_path

routes = Routes("/v1", "Keys and audit")

KeyName = Annotated[str, name_in_path("payroll-system")]


@routes.put("/keys/{key}", "admin", keys.KeyExists, creates=True)
def create_key(
    call: Call,
    key: KeyName,
    grant: Annotated[KeyGrant, example_body({"role": "operator", "schemes": ["example"]})],
) -> Key:
    """Make a key. Its `secret` is in this reply and nowhere else.

    A `reader` reads and calculates; an `analyst` also keeps datasets and runs studies; an
    `operator` also posts and declares; an `admin` also creates schemes, reviews and keys.

    A `clerk` reads and posts inputs, but cannot deal, declare or correct. An `employer` posts and
    reads its own payroll batches and refunds, and nothing else.
    """
    return call.write(keys.create_key, key, grant)


@routes.delete("/keys/{key}", "admin", keys.KeyNotFound)
def revoke_key(call: Call, key: KeyName) -> Key:
    """Revoke a key at once. Its name stays on the writes that it made."""
    return call.write(keys.revoke_key, key)


@routes.listing("/keys", "admin", Key)
def list_keys(call: Call, listing: Listing) -> Page[Key] | Response:
    """List the keys, revoked ones too."""
    return listing.of(lambda window: call.read(keys.list_keys, call.caller, window))


@routes.listing("/audit-events", "admin", audit.AuditEvent)
def list_audit_events(
    call: Call, listing: Listing, scheme: Name | None = None, key: Name | None = None
) -> Page[audit.AuditEvent] | Response:
    """List who did what, newest first. Each event was stored with the write that it records."""
    return listing.of(lambda window: call.read(audit.list_events, call.caller, scheme, key, window))
