"""The routes, put together behind the gate."""

from fastapi import FastAPI, Request
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp

from halfbeam_service.server.access import Gate
from halfbeam_service.server.refusal import Refusal
from halfbeam_service.server.routes import control, duplex, monitoring, pages, stream
from halfbeam_service.server.service import Service

DESCRIPTION = """
Keeps one talker from a microphone array, and streams that voice.

OpenAPI cannot describe the three WebSocket routes. `docs/protocol.md` does.

| Route | Carries |
|---|---|
| `/v1/stream?target=main&encoding=pcm_s16le&sample_rate=16000&chunk_ms=20&gain=0` | A voice |
| `/v1/events?talkers=false` | JSON: a target or a talker starts or stops speaking, or moves |
| `/v1/extract` | A remote array's PCM in, and its voice out |
"""


def create_app(service: Service) -> ASGIApp:
    app = FastAPI(
        title="halfbeam",
        version=service.version,
        description=DESCRIPTION,
        servers=[{"url": "."}],
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.service = service
    for routes in (stream, duplex, control, monitoring):
        app.include_router(routes.router)
    pages.add_pages(app)

    @app.exception_handler(Refusal)
    async def refuse(request: Request, refusal: Refusal) -> JSONResponse:
        return JSONResponse({"detail": str(refusal)}, refusal.status)

    # CORS comes first: a preflight has no token, and a page should be able to read a 401.
    return CORSMiddleware(
        Gate(app, service.settings, service.activity),
        allow_origins=service.settings.allowed_origins,
        allow_methods=["GET", "PUT", "POST", "DELETE"],
        allow_headers=["Authorization"],
    )
