"""Our tables as one zip file: a manifest, and each table in PostgreSQL's COPY text.

Unlike a file from pg_dump, it restores on a server older than the one that it came from, and into
any schema.
"""

from meitheal.backup.loading import restore
from meitheal.backup.saving import back_up

__all__ = ["back_up", "restore"]
