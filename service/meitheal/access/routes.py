from typing import Annotated

from fastapi import Response

from meitheal.access import keys
from meitheal.access.schemas import Key, KeyGrant
from meitheal.fields import Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, name_in_path

routes = Routes("/v1/keys", "Keys")

KeyName = Annotated[str, name_in_path("payroll-system")]


@routes.put("/{key}", "admin", keys.KeyExists, creates=True)
def create_key(
    call: Call,
    key: KeyName,
    grant: Annotated[KeyGrant, example_body({"role": "operator", "schemes": ["example"]})],
) -> Key:
    """Make a key. Its `secret` is in this reply and nowhere else.

    A `reader` reads and calculates; an `analyst` also keeps datasets and runs studies; an
    `operator` also posts and declares; an `admin` also creates schemes, reviews and keys.
    """
    return call.write(keys.create_key, key, grant)


@routes.delete("/{key}", "admin", keys.KeyNotFound)
def revoke_key(call: Call, key: KeyName) -> Key:
    """Revoke a key at once. Its name stays on the writes that it made."""
    return call.write(keys.revoke_key, key)


@routes.listing("", "admin", Key)
def list_keys(call: Call, listing: Listing) -> Page[Key] | Response:
    """List the keys, revoked ones too."""
    return listing.of(lambda window: call.read(keys.list_keys, call.caller, window))
