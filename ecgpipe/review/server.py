"""Serve a review on this computer's loopback address."""

import mimetypes
import secrets
import socket
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

import uvicorn

from ecgpipe.errors import InputError
from ecgpipe.review.guard import Guard
from ecgpipe.review.routes import review_app
from ecgpipe.review.workspace import Workspace

_LOOPBACK = "127.0.0.1"
_SHUTDOWN_S = 3


def _listening_socket(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}); leave out --port to get a free one") from None


class ReviewServer:
    """Serves from a thread of its own for as long as its `with` block lasts. `address` opens the review."""

    def __init__(self, output: Path, blinded: bool = False, port: int = 0) -> None:
        self._workspace, token = Workspace(output, blinded), secrets.token_urlsafe(24)
        self._socket = _listening_socket(port)
        port = self._socket.getsockname()[1]
        self.address = f"http://{_LOOPBACK}:{port}/?token={token}"
        # Some Windows installations call a script plain text, and a browser would then not run it.
        mimetypes.add_type("text/javascript", ".js")
        config = uvicorn.Config(
            Guard(review_app(self._workspace, token), token, port),
            # The log of requests would show the token.
            access_log=False,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=_SHUTDOWN_S,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), daemon=True)

    def _open_first_recording(self) -> None:
        """Ahead of time, since it is likely to be asked for. A fault is reported when it is."""
        with suppress(InputError, OSError):
            self._workspace.view(self._workspace.overview()["recordings"][0]["id"])

    def __enter__(self) -> Self:
        self._thread.start()
        threading.Thread(target=self._open_first_recording, daemon=True).start()
        return self

    @property
    def is_serving(self) -> bool:
        return self._thread.is_alive()

    @property
    def is_rebuilding(self) -> bool:
        return self._workspace.rebuilder.progress.running

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self._thread.join(2 * _SHUTDOWN_S)
        self._socket.close()
