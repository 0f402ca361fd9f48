"""Keep other sites away from the dashboard, and the dashboard away from them."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

# Solara compiles its templates in the browser, hence the two "unsafe" sources.
_OWN_SOURCES = "default-src 'self' ws://{host} data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


def guarded(app: ASGIApp, hosts: list[str]) -> ASGIApp:
    """Any site may open a websocket to this computer, or point a name of its own at it, and so read the page."""

    async def same_origin_only(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers["host"]
        # Browsers always name the origin of a websocket, and no page can change it.
        if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            refusal = WebSocketClose() if scope["type"] == "websocket" else PlainTextResponse("Another origin", 403)
            return await refusal(scope, receive, send)

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["content-security-policy"] = _OWN_SOURCES.format(host=host)
            await send(message)

        return await app(scope, receive, send_with_policy)

    return TrustedHostMiddleware(same_origin_only, allowed_hosts=hosts)
