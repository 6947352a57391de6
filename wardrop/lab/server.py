"""The lab's web server. It answers this machine alone, and only requests that have its token."""

import asyncio
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from network.base.errors import InputError, WardropError
from wardrop.display.replay.page import page
from wardrop.lab.desk import Desk
from wardrop.lab.session import explained, parse

LOOPBACK = "127.0.0.1"
MOST_BYTES = 4096
MOST_REQUESTS = 64

_PATIENCE = 2  # Seconds until a page that waits for news is told to ask again.
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class _Site:
    def __init__(self, desk: Desk, port: int) -> None:
        self._desk, self._session, self._open = desk, desk.session, 0
        self._token = secrets.token_urlsafe(24)
        # Another name that leads here belongs to a stranger's site (DNS rebinding).
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}
        self.address = f"http://{LOOPBACK}:{port}/?token={self._token}"

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=MOST_BYTES)
        app.router.add_get("/", self._page)
        app.router.add_get("/view", self._view)
        app.router.add_get("/latency", self._latency)
        app.router.add_get("/lab.toml", self._download(self._session.scenario))
        app.router.add_get("/lab.html", self._download(self._session.replay))
        app.router.add_post("/do", self._do)
        app.router.add_post("/stop", self._stop)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Each error is answered in plain words."""
        self._open += 1
        try:
            self._admit(request)
            response = await handler(request)
        except web.HTTPException as error:
            response = web.Response(status=error.status, text=error.text)
        except WardropError as error:
            response = web.Response(status=400, body=explained(error).encode(errors="replace"))
            response.content_type, response.charset = "text/plain", "utf-8"
        finally:
            self._open -= 1
        response.headers.update(_HEADERS)
        return response

    def _admit(self, request: web.Request) -> None:
        host, token = request.headers.get("Host"), request.query.get("token", "")
        if host not in self._hosts:
            raise web.HTTPForbidden(text="The lab does not go by this name.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="The lab answers only its own page.")
        if not (token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="Open the address that the lab printed, with its token.")
        if self._open > MOST_REQUESTS:
            raise web.HTTPTooManyRequests(text="The lab is busy. Try again in a moment.")

    async def _page(self, _: web.Request) -> web.Response:
        style, script, controls = (
            (files("wardrop.lab") / "web" / f"lab.{kind}").read_text(encoding="utf-8")
            for kind in ("css", "js", "html")
        )
        html = page(style=style, script=script, controls=controls)
        return web.Response(text=html, content_type="text/html")

    async def _view(self, request: web.Request) -> web.Response:
        """It waits for another version than `after`. 204 is no news, and 202 is still at work."""
        seen, has = _number(request, "after", -1), _number(request, "has", 0)
        try:
            async with asyncio.timeout(_PATIENCE):
                text = await self._desk.ask(lambda: self._session.view(seen, has), seen)
        except TimeoutError:
            return web.Response(status=202 if self._desk.held_up else 204)
        return web.Response(text=text)

    async def _latency(self, request: web.Request) -> web.Response:
        link = _number(request, "link", -1)
        return web.Response(text=await self._desk.ask(lambda: self._session.latency(link)))

    async def _do(self, request: web.Request) -> web.Response:
        message = parse(await request.read())
        await self._desk.ask(lambda: self._session.handle(message))
        return web.Response(status=204)

    async def _stop(self, _: web.Request) -> web.Response:
        self._desk.stop()
        return web.Response(status=204)

    def _download(self, content: Callable[[], bytes]) -> Handler:
        async def download(_: web.Request) -> web.Response:
            body = await self._desk.ask(content)
            return web.Response(body=body, headers={"Content-Disposition": "attachment"})

        return download


def _number(request: web.Request, name: str, default: int) -> int:
    if (text := request.query.get(name)) is None:
        return default
    if not (text.isdecimal() and len(text) < 19):
        raise InputError(f"{name} must be a whole number.")
    return int(text)


@contextmanager
def serving(desk: Desk, port: int) -> Iterator[str]:
    """Serve from a thread of its own, and give the page's address. Port 0 is any free one."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {reason}. Try another --port.") from None
    site, loop = _Site(desk, listener.getsockname()[1]), asyncio.new_event_loop()
    runner = web.AppRunner(
        site.application(), access_log=None, handler_cancellation=True, shutdown_timeout=0.05
    )
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever, name="wardrop-lab", daemon=True)
    thread.start()
    try:
        yield site.address
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
