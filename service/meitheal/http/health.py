"""For a load balancer, an orchestrator or a monitor. They need no key."""

from collections.abc import Callable
from typing import TypeVar

import anyio
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from meitheal.errors import DatabaseReadOnly, DatabaseRefused, Unavailable
from meitheal.fields import Reply
from meitheal.http.call import Call
from meitheal.http.observe import metrics_text
from meitheal.http.routing import describe_refusals

router = APIRouter(tags=["Health"])

_READY_SECONDS = 10
# Each has a thread of its own, so that neither waits behind requests.
_READINESS, _METRICS = anyio.CapacityLimiter(1), anyio.CapacityLimiter(1)

Value = TypeVar("Value")


class Health(Reply):
    status: str = "ok"


@router.get("/healthz", operation_id="check_health")
async def check_health() -> Health:
    """The process is alive."""
    return Health()


@router.get(
    "/readyz",
    operation_id="check_readiness",
    responses=describe_refusals([Unavailable, DatabaseReadOnly]),
)
async def check_readiness(call: Call) -> Health:
    """The process is alive, and its database answers and takes writes."""
    try:
        with anyio.fail_after(_READY_SECONDS):
            await _apart(call.database.require_writable, _READINESS)
    except TimeoutError:
        raise Unavailable("The database does not answer.") from None
    except DatabaseRefused as refusal:  # whatever the cause, "not ready" is 503
        raise Unavailable(refusal.detail) from refusal.__cause__
    return Health()


@router.get("/metrics", operation_id="get_metrics", response_class=PlainTextResponse)
async def get_metrics() -> PlainTextResponse:
    """Counts and times of requests, for Prometheus. They name no scheme, member or key."""
    text = await _apart(metrics_text, _METRICS)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


async def _apart(work: Callable[[], Value], limiter: anyio.CapacityLimiter) -> Value:
    return await anyio.to_thread.run_sync(work, abandon_on_cancel=True, limiter=limiter)
