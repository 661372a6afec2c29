"""Keys, the audit trail and the service's health."""

from collections.abc import Iterator
from typing import Any

from meitheal.access.schemas import AuditEvent, Key, Role
from meitheal.client.arguments import (
    path_of,
)
from meitheal.client.connection import Connection


class AdministrationMethods(Connection):
    def create_key(self, key: str, role: Role, **limits: Any) -> Key:
        """`limits` may have `schemes` and `employer_reference`.

        Only the first reply has the `secret`. If it was lost, revoke the key and make another.
        """
        return self._call(Key, "PUT", path_of("keys", key), json={"role": role, **limits})

    def revoke_key(self, key: str) -> Key:
        return self._call(Key, "DELETE", path_of("keys", key))

    def api_keys(self) -> Iterator[Key]:
        return self._list(Key, path_of("keys"))

    def audit_events(
        self, *, scheme: str | None = None, key: str | None = None
    ) -> Iterator[AuditEvent]:
        """Newest first."""
        return self._list(AuditEvent, path_of("audit-events"), scheme=scheme, key=key)

    def check_health(self) -> None:
        """Raises unless the service is alive."""
        self.request("GET", "/healthz")

    def check_readiness(self) -> None:
        """Raises unless the service is alive and its database answers."""
        self.request("GET", "/readyz")

    def metrics(self) -> str:
        """In Prometheus's format."""
        return self.request("GET", "/metrics").text
