"""Probes and metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from halfbeam_service.server.metrics import render_metrics
from halfbeam_service.server.routes.common import TheService
from halfbeam_service.server.routes.control import TOKEN

PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"

router = APIRouter(tags=["monitoring"])


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
async def get_health() -> dict[str, bool]:
    """200 while the process is alive, also while it compiles."""
    return {"alive": True}


@router.get("/readyz", responses={503: {"description": "Compiling, stalled or ended"}})
@router.head("/readyz", include_in_schema=False)
async def get_readiness(service: TheService, response: Response) -> dict[str, bool]:
    """200 once compiled and able to serve."""
    ready = service.ready
    response.status_code = 200 if ready else 503
    return {"ready": ready}


@router.get("/metrics", response_class=PlainTextResponse, dependencies=[TOKEN])
async def get_metrics(service: TheService) -> Response:
    """Metrics in Prometheus' text format."""
    await service.refresh()
    return Response(render_metrics(service), media_type=PROMETHEUS_TEXT)
