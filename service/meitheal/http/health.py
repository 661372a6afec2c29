"""For a load balancer, an orchestrator or a monitor. They need no key."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from sqlalchemy import select

from meitheal.errors import Unavailable
from meitheal.fields import Reply
from meitheal.http.call import Call
from meitheal.http.observe import metrics_text
from meitheal.http.routing import describe_refusals

router = APIRouter(tags=["Health"])


class Health(Reply):
    status: str = "ok"


@router.get("/healthz", operation_id="check_health")
async def check_health() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", operation_id="check_readiness", responses=describe_refusals([Unavailable]))
def check_readiness(call: Call) -> Health:
    """The process is alive, and its database answers."""
    with call.database.glancing() as connection:
        connection.execute(select(1))
    return Health()


@router.get("/metrics", operation_id="get_metrics", response_class=PlainTextResponse)
def get_metrics() -> PlainTextResponse:
    """Counts and times of requests, for Prometheus. They name no scheme, member or key."""
    return PlainTextResponse(metrics_text(), media_type="text/plain; version=0.0.4")
