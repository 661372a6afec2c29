"""The change feed, and the webhooks that send it."""

from collections.abc import Iterator
from typing import Any

from meitheal.changes.schemas import Change, ChangePage, ChangeType
from meitheal.client.arguments import conditions, path_of
from meitheal.client.connection import Connection
from meitheal.webhooks.schemas import Delivery, DeliveryStatus, Webhook, WebhookDeletion


class ChangeMethods(Connection):
    def changes(
        self, after: int = 0, *, book: str | None = None, type: ChangeType | None = None
    ) -> Iterator[Change]:
        """What became final, in order. `after` is the `id` of the last change that you handled."""
        return self._list(Change, path_of("changes"), after=after, book=book, type=type)

    def change_page(
        self,
        after: int = 0,
        *,
        book: str | None = None,
        type: ChangeType | None = None,
        limit: int | None = None,
    ) -> ChangePage:
        """One page of `changes`, with the feed's `warnings` and its `newest_id`."""
        query = {"after": after, "book": book, "type": type, "limit": limit}
        return self._call(ChangePage, "GET", path_of("changes"), params=query)

    def put_webhook(self, name: str, url: str, **settings: Any) -> Webhook:
        """`settings` may have `types`, `books` and `paused`.

        Only the first reply has the `secret`. If it was lost, replace it.
        """
        return self._call(Webhook, "PUT", path_of("webhooks", name), json={"url": url, **settings})

    def webhook(self, name: str) -> Webhook:
        return self._call(Webhook, "GET", path_of("webhooks", name))

    def webhooks(self) -> Iterator[Webhook]:
        return self._list(Webhook, path_of("webhooks"))

    def deliveries(self, name: str, *, status: DeliveryStatus | None = None) -> Iterator[Delivery]:
        """Newest first."""
        return self._list(Delivery, path_of("webhooks", name, "deliveries"), status=status)

    def retry_deliveries(self, name: str) -> Webhook:
        return self._call(Webhook, "POST", path_of("webhooks", name, "retry"))

    def replace_webhook_secret(
        self, name: str, *, idempotency_key: str | None = None, **optional: Any
    ) -> Webhook:
        """`optional` may have `overlap_hours`. If the first reply was lost, `secret` is None."""
        path, headers = path_of("webhooks", name, "secret"), conditions(None, idempotency_key)
        return self._call(Webhook, "POST", path, json=optional, headers=headers)

    def delete_webhook(self, name: str) -> WebhookDeletion:
        return self._call(WebhookDeletion, "DELETE", path_of("webhooks", name))
