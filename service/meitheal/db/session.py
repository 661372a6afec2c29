"""What every connection is set to, so that no default of the server, database or role changes a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import psycopg

from meitheal.errors import SetupError

_PINNED = {
    "TimeZone": "UTC",
    "DateStyle": "ISO, YMD",
    "IntervalStyle": "postgres",
    "extra_float_digits": "3",
    "bytea_output": "hex",
    "standard_conforming_strings": "on",
    "array_nulls": "on",
    "transform_null_equals": "off",
    "default_transaction_isolation": "read committed",
    "row_security": "off",  # a policy that would hide rows gives an error instead
    "jit": "off",  # compiling takes longer than any of our queries
}
# The schemas that hold Meitheal's tables and that this role may read, those on its path first.
_LOOK = """
SELECT current_schema(), current_setting('synchronous_commit'),
    (SELECT source = 'client' FROM pg_catalog.pg_settings WHERE name = 'search_path'),
    current_schemas(false)::text[],
    array(
        SELECT nspname::text FROM pg_catalog.pg_class AS ours
        JOIN pg_catalog.pg_namespace AS home ON home.oid = relnamespace
        WHERE relname IN ('alembic_version', 'declared_months') AND relkind = 'r'
        GROUP BY home.oid, nspname HAVING count(*) = 2 AND (
            nspname = ANY(current_schemas(false)) OR has_schema_privilege(home.oid, 'USAGE')
            AND bool_or(has_table_privilege(ours.oid, 'SELECT'))
        ) ORDER BY 1
    )
"""
_SET = (
    "SELECT set_config(name, value, false) FROM unnest(%s::text[], %s::text[]) AS it (name, value)"
)


def prepare(connection: psycopg.Connection[Any], own: Mapping[str, str]) -> None:
    (found,) = connection.execute(_LOOK).fetchall()
    connection.execute(_SET, _settings(own, *found))
    connection.commit()


async def prepare_async(connection: psycopg.AsyncConnection[Any]) -> None:
    (found,) = await (await connection.execute(_LOOK)).fetchall()
    await connection.execute(_SET, _settings({}, *found))
    await connection.commit()


def _settings(
    own: Mapping[str, str],
    current: str | None,
    synchronous_commit: str,
    is_path_in_url: bool,
    path: Sequence[str],
    installed: Sequence[str],
) -> tuple[list[str], list[str]]:
    settings = {**_PINNED, **own}
    if synchronous_commit == "off":
        settings["synchronous_commit"] = "on"  # a success reply must mean "on disk"
    if schema := _installed_in(path, installed, is_path_in_url) or current:
        settings["search_path"] = '"' + schema.replace('"', '""') + '"'
    return list(settings), list(settings.values())


def _installed_in(
    path: Sequence[str], installed: Sequence[str], is_path_in_url: bool
) -> str | None:
    """A path that the URL gives is obeyed, so that two services can share a database."""
    on_path = next((schema for schema in path if schema in installed), None)
    if on_path or is_path_in_url or not installed:
        return on_path
    if len(installed) > 1:
        raise SetupError(
            f"The schemas {', '.join(installed)} each hold Meitheal's tables. Choose one by ending "
            "the database URL with ?options=-csearch_path=NAME."
        )
    return installed[0]
