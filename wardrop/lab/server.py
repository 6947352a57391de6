"""The lab's web server.

It listens on the loopback address alone, so other machines reach it only through a tunnel or a
proxy. A request must pass three checks:

- Its Host is a loopback name or the public address. Any other name that leads here belongs to a
  stranger's site (DNS rebinding).
- Its Origin, if it has one, is the lab's page. This keeps out other pages in the same browser,
  even those on another port of this machine.
- It has the token, which keeps out the machine's other users.
"""

import asyncio
import errno
import re
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler

from network.base.errors import InputError, WardropError
from network.base.threads import start_own_thread
from wardrop.display.replay.page import page
from wardrop.lab.job_queue import JobQueue
from wardrop.lab.session import describe_error, parse

LOOPBACK = "127.0.0.1"
MAX_BYTES = 4096
MAX_REQUESTS = 64

_POLL_SECONDS = 2  # A page that has waited so long for a change is told to ask again.
# A tunnel such as `ssh -L` may begin at any port.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")
_URL = re.compile(
    r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?(/[^?#\s]*)?", re.IGNORECASE | re.ASCII
)
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_PORT_IN_USE = (errno.EADDRINUSE, 10048)  # The second is Windows's WSAEADDRINUSE.
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class _Address(NamedTuple):
    """Where a browser finds the lab. `origin` and `host` are spelled as in its headers."""

    origin: str
    host: str
    path: str


def _parse_address(url: str) -> _Address:
    """Return the parts of the public address, or raise an InputError if it is malformed."""
    if not (parts := _URL.fullmatch(url)):
        raise InputError(
            "The lab's public address must look like https://hub.example.org/proxy/8000/, "
            f"with no user name and no query, and not {url!r}."
        )
    scheme = parts[1].lower()
    host = (parts[2].lower() + (parts[3] or "")).removesuffix(_DEFAULT_PORTS[scheme])
    # The page's requests are relative to its own address, so that must end with a slash.
    return _Address(f"{scheme}://{host}", host, (parts[4] or "").rstrip("/") + "/")


class _Site:
    """The routes of one lab, and the checks that guard them."""

    def __init__(self, jobs: JobQueue, port: int, public: _Address | None) -> None:
        self._jobs, self._session, self._public = jobs, jobs.session, public
        self._open_requests = 0
        self._token = secrets.token_urlsafe(24)
        page_url = public.origin + public.path if public else f"http://{LOOPBACK}:{port}/"
        self.address = f"{page_url}?token={self._token}"

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BYTES)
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
        """Check each request before its handler runs, and answer any error in plain text."""
        self._open_requests += 1
        try:
            self._check(request)
            response = await handler(request)
        except web.HTTPException as error:
            response = web.Response(status=error.status, text=error.text)
        except WardropError as error:
            response = web.Response(status=400, body=describe_error(error).encode(errors="replace"))
            response.content_type, response.charset = "text/plain", "utf-8"
        finally:
            self._open_requests -= 1
        response.headers.update(_HEADERS)
        return response

    def _check(self, request: web.Request) -> None:
        """Raise an HTTP error unless the request passes the three checks and the lab has room."""
        host, token = request.headers.get("Host", "").lower(), request.query.get("token", "")
        # A proxy may pass on the public name as the Host, or put the loopback's in its place.
        origins: set[str | None] = {None, self._public.origin} if self._public else {None}
        if _LOOPBACK_HOST.fullmatch(host):
            origins.add(f"http://{host}")
        elif not (self._public and host == self._public.host):
            raise web.HTTPForbidden(
                text="The lab does not go by this name. Behind a proxy, give --public-url."
            )
        if request.headers.get("Origin") not in origins:
            raise web.HTTPForbidden(
                text="The lab answers only its own page. Behind a proxy, give --public-url."
            )
        if not (token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="Open the address that the lab printed, with its token.")
        if self._open_requests > MAX_REQUESTS:
            raise web.HTTPTooManyRequests(text="The lab is busy. Try again in a moment.")

    async def _page(self, _: web.Request) -> web.Response:
        style, script, controls = (
            (files("wardrop.lab") / "web" / f"lab.{kind}").read_text(encoding="utf-8")
            for kind in ("css", "js", "html")
        )
        html = page(style=style, script=script, controls=controls)
        return web.Response(text=html, content_type="text/html")

    async def _view(self, request: web.Request) -> web.Response:
        """Answer with the lab's state, as soon as its version differs from `after`.

        If that takes too long, the answer is empty. Its status is 202 if the lab is busy with a
        slow job, and 204 otherwise.
        """
        seen, has = _number(request, "after", -1), _number(request, "has", 0)
        try:
            async with asyncio.timeout(_POLL_SECONDS):
                text = await self._jobs.submit(lambda: self._session.view(seen, has), seen)
        except TimeoutError:
            return web.Response(status=202 if self._jobs.is_slow else 204)
        return web.Response(text=text)

    async def _latency(self, request: web.Request) -> web.Response:
        link = _number(request, "link", -1)
        return web.Response(text=await self._jobs.submit(lambda: self._session.latency(link)))

    async def _do(self, request: web.Request) -> web.Response:
        message = parse(await request.read())
        await self._jobs.submit(lambda: self._session.handle(message))
        return web.Response(status=204)

    async def _stop(self, _: web.Request) -> web.Response:
        self._jobs.stop()
        return web.Response(status=204)

    def _download(self, content: Callable[[], bytes]) -> Handler:
        """Return a handler that sends the result of `content` as a file to save."""

        async def download(_: web.Request) -> web.Response:
            body = await self._jobs.submit(content)
            return web.Response(body=body, headers={"Content-Disposition": "attachment"})

        return download


def _number(request: web.Request, name: str, default: int) -> int:
    """Return a whole number from the query of a request, or `default` if it is absent."""
    if (text := request.query.get(name)) is None:
        return default
    if not (text.isdecimal() and len(text) < 19):
        raise InputError(f"{name} must be a whole number.")
    return int(text)


@contextmanager
def serving(jobs: JobQueue, port: int, public_url: str | None = None) -> Iterator[str]:
    """Serve from a thread of its own, and give the page's address with its token.

    Port 0 is any free one. `public_url` is the address at which a proxy shows the lab.
    """
    public = _parse_address(public_url) if public_url else None
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        # Unlike os.strerror, the error's own text knows the codes of Windows's sockets.
        reason = (error.strerror or str(error)).partition(" (while")[0].rstrip(".")
        reason = "The port is already in use" if error.errno in _PORT_IN_USE else reason
        raise InputError(f"Cannot listen on port {port}: {reason}. Try another --port.") from None
    site, loop = _Site(jobs, listener.getsockname()[1], public), asyncio.new_event_loop()
    runner = web.AppRunner(
        site.application(), access_log=None, handler_cancellation=True, shutdown_timeout=0.05
    )
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = start_own_thread(loop.run_forever)
    try:
        yield site.address
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
