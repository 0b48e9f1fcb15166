"""The dashboard's own files and the API's description. They hold nothing about the site, so anyone may read them."""

from pathlib import Path

from aiohttp import web

from tankwise.web.access import public

FOLDER = Path(__file__).parent
# Set here because a small gateway may have no table of types, and browsers refuse a module of the wrong one.
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
    ".woff2": "font/woff2",
}


class Pages:
    def __init__(self) -> None:
        static = FOLDER / "static"
        self._files = {path.relative_to(static).as_posix(): path for path in static.rglob("*") if path.is_file()}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self.dashboard),
            web.get("/static/{name:.+}", self.asset),
            web.get("/api/v1/openapi.yaml", self.description),
        ]

    @public
    async def dashboard(self, request: web.Request) -> web.StreamResponse:
        return _file(self._files["index.html"])

    @public
    async def asset(self, request: web.Request) -> web.StreamResponse:
        if (path := self._files.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        return _file(path)

    @public
    async def description(self, request: web.Request) -> web.StreamResponse:
        return _file(FOLDER / "openapi.yaml")


def _file(path: Path) -> web.FileResponse:
    kind = _TYPES.get(path.suffix, "text/plain; charset=utf-8")
    return web.FileResponse(path, headers={"Content-Type": kind, "Cache-Control": "no-cache"})
