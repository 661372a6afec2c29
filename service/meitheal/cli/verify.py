"""`meitheal verify`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from meitheal.cli.options import ApiKey, DataDir, Url, existing_database, remote_client
from meitheal.schemes.schemas.months import Verification


def verify(
    schemes: Annotated[list[str] | None, typer.Argument(help="By default, all of them.")] = None,
    data_dir: DataDir = None,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Recompute all history, on the database or through --url. Exits 1 if anything differs."""
    report(_remotely(url, key, schemes) if url else _directly(data_dir, schemes))


def report(results: Iterator[tuple[str, Verification]]) -> None:
    passed = failed = 0
    for name, result in results:
        if result.ok:
            passed += 1
            print(f"{name}: ok, {result.months_verified} declarations, hash {result.hash}")
            continue
        failed += 1
        print(f"{name}: DIFFERS at {result.month or 'its terms'}")
        for each in result.differences:
            print(f"  {each.field}: stored {each.stored}, recomputed {each.recomputed}")
    print(f"{passed} verified, {failed} failed.")
    if failed:
        raise typer.Exit(1)


def _remotely(
    url: str, key: str | None, names: list[str] | None
) -> Iterator[tuple[str, Verification]]:
    with remote_client(url, key) as client:
        paths = {
            each.get("scheme") or each["name"]: path
            for path in ("/v1/schemes", "/v1/survival-pools", "/v1/cdc-plans")
            for each in client.items(path)
        }
        for name in names or paths:
            reply = client.request("GET", f"{paths.get(name, '/v1/schemes')}/{name}/verification")
            yield name, Verification.model_validate_json(reply.content)


def _directly(data_dir: Path | None, names: list[str] | None) -> Iterator[tuple[str, Verification]]:
    from meitheal.verification import verify_all

    with existing_database(data_dir) as database:
        yield from verify_all(database, names)
