"""The console and the OpenAPI page. Their links are relative, so any path prefix works."""

from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

CONSOLE = Path(__file__).parents[2] / "console"

PAGE_HEADERS = {
    # Another site must not frame the controls, nor learn a token that is in the address.
    "Content-Security-Policy": "frame-ancestors 'self'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # A browser must not mix the modules of two versions.
    "Cache-Control": "no-cache",
}


class PageFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(PAGE_HEADERS)
        if path.endswith(".js"):  # Some systems' type tables say text/plain, which modules refuse.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def add_pages(app: FastAPI) -> None:
    app.mount("/console", PageFiles(directory=CONSOLE, check_dir=False))
    app.mount("/swagger", PageFiles(packages=[("fastapi_offline", "static")]))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def get_console() -> Response:
        return FileResponse(CONSOLE / "index.html", headers=PAGE_HEADERS)

    @app.get("/docs", include_in_schema=False)
    async def get_docs() -> Response:
        page = get_swagger_ui_html(
            openapi_url="openapi.json",
            title="halfbeam API",
            swagger_js_url="swagger/swagger-ui-bundle.js",
            swagger_css_url="swagger/swagger-ui.css",
            swagger_favicon_url="swagger/favicon.png",
            swagger_ui_parameters={"validatorUrl": None},
        )
        page.headers.update(PAGE_HEADERS)
        return page
