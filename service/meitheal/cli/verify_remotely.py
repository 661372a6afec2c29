"""`meitheal verify --url`: verifying through a running service."""

import time
from collections.abc import Callable, Iterable, Iterator

import typer

from meitheal.books.refusals import BookNotFound
from meitheal.books.schemas import Depth, Verification
from meitheal.client import Client
from meitheal.errors import SetupError
from meitheal.verification.schemas import BookVerification

Watch = Callable[[float], None]

_COLLECTIONS = ("/v1/schemes", "/v1/survival-pools", "/v1/cdc-plans")
_SECONDS_A_REQUEST = 2
_PATIENCE_SECONDS = 10


def as_a_job(
    client: Client, names: list[str] | None, depth: Depth, watch: Watch
) -> Iterable[BookVerification]:
    job, began = client.queue_verification(names, depth=depth, since_last=True), time.monotonic()
    has_warned = False
    while job.status in ("queued", "running"):
        time.sleep(0.2)
        job = client.verification(job.id)
        watch(job.progress)
        if (
            job.status == "queued"
            and time.monotonic() - began > _PATIENCE_SECONDS
            and not has_warned
        ):
            typer.echo("The job is still queued. Is `meitheal worker` running?", err=True)
            has_warned = True
    if job.result is None:
        raise SetupError(f"The verification failed: {job.error}")
    return job.result.books


def in_ranges(
    client: Client, names: list[str] | None, depth: Depth, watch: Watch
) -> Iterator[BookVerification]:
    """A few months to a request, which needs no worker."""
    paths = {
        name: f"{collection}/{name}"
        for collection in _COLLECTIONS
        for each in client.items(collection)
        for name in [each.get("scheme") or each["name"]]
    }
    names = names or sorted(paths)
    for at, name in enumerate(names):
        if name not in paths:
            raise BookNotFound(f"There is no scheme, pool or plan named '{name}' for this key.")
        months = sorted({link["month"] for link in client.items(f"{paths[name]}/links")})
        done, size, verified = 0, 1, 0
        while True:
            began, is_last = time.monotonic(), done + size >= len(months)
            query = {"depth": depth, "from_month": months[done] if done else None}
            query["to_month"] = None if is_last else months[done + size - 1]
            reply = client.request("GET", f"{paths[name]}/verification", params=query)
            result = Verification.model_validate_json(reply.content)
            done, verified = done + size, verified + result.months_verified
            watch((at + done / max(len(months), done)) / len(names))
            if is_last or not result.ok:
                break
            size *= 2 if time.monotonic() - began < _SECONDS_A_REQUEST / 2 else 1
        whole = dict(result) | {"months_verified": verified}
        yield BookVerification(**whole, book=name, from_link=1)
