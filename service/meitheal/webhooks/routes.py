from typing import Annotated

from fastapi import Query, Response

from meitheal.access.work import Outcome, Work
from meitheal.changes import feed
from meitheal.changes.schemas import ChangePage, ChangeType
from meitheal.fields import Name, Page
from meitheal.http.call import Call
from meitheal.http.listing import Listing
from meitheal.http.routing import Routes, example_body, name_in_path
from meitheal.webhooks import operations
from meitheal.webhooks.hosts import HostNotAllowed
from meitheal.webhooks.schemas import (
    Delivery,
    DeliveryStatus,
    SecretInput,
    Webhook,
    WebhookDeletion,
    WebhookInput,
)
from meitheal.webhooks.signing import new_secret

routes = Routes("/v1", "Changes and webhooks")
_one = routes.under("/webhooks/{name}", operations.WebhookNotFound)

WebhookName = Annotated[str, name_in_path("general-ledger")]
_EXAMPLE = {"url": "https://ledger.invalid/hooks", "types": ["month.declared"], "paused": True}


@routes.get("/changes", "reader", reply=ChangePage, csv=True)
def list_changes(
    call: Call,
    listing: Listing,
    after: Annotated[
        int, Query(ge=0, lt=2**53, description="The `id` of the last change that you handled.")
    ] = 0,
    book: Annotated[Name | None, Query(description="Only this scheme, pool or plan.")] = None,
    type: ChangeType | None = None,
) -> ChangePage | Response:
    """List what became final, oldest first, in the order that it was committed.

    Keep the `id` of the last change that you handled, and send it as `after`: nothing is ever
    added before it. A key that is confined to some schemes sees no change of any other.
    """
    return listing.of(
        lambda window: call.read(feed.list_changes, call.caller, after, book, type, window)
    )


@routes.put("/webhooks/{name}", "admin", HostNotAllowed, operations.TooManyWebhooks, creates=True)
def put_webhook(
    call: Call, name: WebhookName, webhook: Annotated[WebhookInput, example_body(_EXAMPLE)]
) -> Webhook:
    """Have each later change posted to a URL, at least once, signed as Standard Webhooks.

    The `secret` is in the reply that makes the webhook, and nowhere else. Sent again, this replaces
    the settings, and keeps the secret and the deliveries. The example is `paused`, so it sends
    nothing.
    """
    return call.write(operations.put_webhook, name, webhook, call.settings.webhook_hosts)


@routes.listing("/webhooks", "admin", Webhook)
def list_webhooks(call: Call, listing: Listing) -> Page[Webhook] | Response:
    """List the webhooks, with how many deliveries of each are waiting or have failed."""
    return listing.of(lambda window: call.read(operations.list_webhooks, call.caller, window))


@_one.get("", "admin")
def get_webhook(call: Call, name: WebhookName) -> Webhook:
    """Read a webhook, with how many of its deliveries are waiting or have failed."""
    return call.read(operations.get_webhook, call.caller, name)


@_one.listing("/deliveries", "admin", Delivery)
def list_deliveries(
    call: Call, name: WebhookName, listing: Listing, status: DeliveryStatus | None = None
) -> Page[Delivery] | Response:
    """List a webhook's deliveries, newest first, with how the last attempt at each went."""
    return listing.of(
        lambda window: call.read(operations.list_deliveries, call.caller, name, status, window)
    )


@_one.post("/retry", "admin")
def retry_deliveries(call: Call, name: WebhookName) -> Webhook:
    """Send every `retrying` and `failed` delivery now, and count its attempts from 0 again."""
    return call.write(operations.retry_deliveries, name)


@_one.post("/secret", "admin", creates=True)
def replace_webhook_secret(
    call: Call,
    name: WebhookName,
    change: Annotated[SecretInput | None, example_body({"overlap_hours": 24})] = None,
) -> Webhook:
    """Make a new secret. For `overlap_hours`, deliveries are signed with the old one too.

    The `secret` is in this reply and nowhere else: a repeat with the same `Idempotency-Key`
    changes nothing, and shows null.
    """
    secret = None

    def replace(work: Work) -> Outcome[Webhook]:
        nonlocal secret
        secret = new_secret()
        return operations.replace_secret(work, name, change or SecretInput(), secret)

    webhook = call.write(replace)
    return webhook.model_copy(update={"secret": secret})


@routes.delete("/webhooks/{name}", "admin")
def delete_webhook(call: Call, name: Annotated[str, name_in_path("old-ledger")]) -> WebhookDeletion:
    """Delete a webhook and its deliveries, sent or not. The changes stay in the feed.

    The example names another webhook, because the examples below need `general-ledger`.
    """
    return call.write(operations.delete_webhook, name)
