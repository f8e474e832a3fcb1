"""The addresses that the page uses, and what each answers."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ecgpipe.corrections import Correction
from ecgpipe.errors import InputError
from ecgpipe.review import views
from ecgpipe.review.average import average_view
from ecgpipe.review.verdict import verdict_view
from ecgpipe.review.workspace import NotFoundError, RefusedError, Workspace

_STATIC = Path(__file__).with_name("static")
_LONGEST_PIECE_S = 300
_MOST_BODY_BYTES = 10_000
# A report needs its own inline script. That script can send nothing, to the review or anywhere else.
_REPORT_POLICY = (
    "sandbox allow-scripts; default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)

Seconds = Annotated[float, Field(ge=-1e9, le=1e9)]


class _Nothing(BaseModel):
    pass


class _Piece(BaseModel):
    start: Seconds
    stop: Seconds

    @model_validator(mode="after")
    def _is_short(self) -> Self:
        if not 0 < self.stop - self.start <= _LONGEST_PIECE_S:
            raise ValueError(f"a piece lasts up to {_LONGEST_PIECE_S} s")
        return self


class _Moment(BaseModel):
    at: Seconds
    wave: Literal["p", "qrs"] = "p"


class _Search(BaseModel):
    at: Seconds
    kind: Literal["beat", "doubt", "pvc"]
    backward: bool = False


class _Change(BaseModel):
    """Without `place`, a new correction. With it, one that is taken out from there or put back there."""

    row: Correction
    remove: bool = False
    place: int | None = Field(None, ge=0)


class _Mark(BaseModel):
    reviewed: bool


class _Status(BaseModel):
    recording: str | None = None


def _recording(workspace: Workspace, identifier: str, _: _Nothing) -> Any:
    return workspace.view(identifier)


def _piece(workspace: Workspace, identifier: str, piece: _Piece) -> Any:
    recording, reviewed = workspace.reviewed(identifier)
    signal = views.signal_view(recording, reviewed, piece.start, piece.stop) if recording.lead else {}
    return {"beats": views.beats_view(reviewed, piece.start, piece.stop), **signal}


def _average(workspace: Workspace, identifier: str, moment: _Moment) -> Any:
    return average_view(*workspace.reviewed(identifier), moment.wave, moment.at)


def _verdict(workspace: Workspace, identifier: str, moment: _Moment) -> Any:
    if workspace.blinded:
        raise NotFoundError
    return verdict_view(*workspace.reviewed(identifier), moment.at)


def _next(workspace: Workspace, identifier: str, search: _Search) -> Any:
    _, reviewed = workspace.reviewed(identifier)
    return {"at": views.next_beat_s(reviewed, search.kind, search.at, search.backward)}


def _change(workspace: Workspace, identifier: str, change: _Change) -> Any:
    if change.remove:
        return {"place": workspace.remove(identifier, change.row, change.place or 0)}
    return {"place": workspace.add(identifier, change.row, change.place)}


def _mark(workspace: Workspace, identifier: str, mark: _Mark) -> Any:
    workspace.mark(identifier, mark.reviewed)
    return {}


def _overview(workspace: Workspace, _: str, __: _Nothing) -> Any:
    return {"revision": workspace.revision(), **workspace.overview()}


def _status(workspace: Workspace, _: str, status: _Status) -> Any:
    return {"revision": workspace.revision(status.recording), "rebuild": workspace.rebuild_progress()}


def _rebuild(workspace: Workspace, _: str, __: _Nothing) -> Any:
    workspace.rebuilder.start()
    return workspace.rebuild_progress()


# The method, the path under /TOKEN/api, what the request must hold, and the function that answers it.
_API: list[tuple[str, str, type[BaseModel], Callable[[Workspace, str, Any], Any]]] = [
    ("GET", "/recordings", _Nothing, _overview),
    ("GET", "/status", _Status, _status),
    ("POST", "/rebuild", _Nothing, _rebuild),
    ("GET", "/recordings/{id}", _Nothing, _recording),
    ("GET", "/recordings/{id}/piece", _Piece, _piece),
    ("GET", "/recordings/{id}/average", _Moment, _average),
    ("GET", "/recordings/{id}/verdict", _Moment, _verdict),
    ("GET", "/recordings/{id}/next", _Search, _next),
    ("POST", "/recordings/{id}/corrections", _Change, _change),
    ("POST", "/recordings/{id}/reviewed", _Mark, _mark),
]


def _fault(status: int, cause: str) -> Response:
    return JSONResponse({"fault": cause}, status)


async def _body(request: Request) -> bytes:
    # A form on another site cannot send this type.
    if request.headers.get("content-type", "").partition(";")[0] != "application/json":
        raise RefusedError("a change must be sent as JSON")
    body = b""
    async for part in request.stream():
        body += part
        if len(body) > _MOST_BODY_BYTES:
            raise RefusedError("the request is too long")
    return body


def _endpoint(
    workspace: Workspace, model: type[BaseModel], answer: Callable[[Workspace, str, Any], Any]
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            if request.method == "POST":
                given = model.model_validate_json(await _body(request))
            else:
                given = model.model_validate(dict(request.query_params))
            return JSONResponse(await run_in_threadpool(answer, workspace, request.path_params.get("id", ""), given))
        except ValidationError as error:
            return _fault(400, error.errors()[0]["msg"].removeprefix("Value error, "))
        except NotFoundError:
            return _fault(404, "this run has no such recording")
        except RefusedError as error:
            return _fault(409, str(error))
        except InputError as error:
            return _fault(422, workspace.shown_fault(str(error)))
        except OSError as error:
            return _fault(422, workspace.shown_fault(f"{error.filename}: cannot be used: {error.strerror}"))

    return endpoint


def review_app(workspace: Workspace, token: str) -> Starlette:
    """Without its guard."""
    start_page = (_STATIC / "index.html").read_text("utf-8").replace("/TOKEN/", f"/{token}/")

    def report(request: Request) -> Response:
        try:
            path = workspace.page(request.path_params["path"])
        except NotFoundError:
            return Response("This run has no such page.", 404, media_type="text/plain")
        return FileResponse(path, media_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})

    api = [Route(path, _endpoint(workspace, model, answer), methods=[method]) for method, path, model, answer in _API]
    under_token = [
        Mount("/api", routes=api),
        Mount("/static", StaticFiles(directory=_STATIC)),
        Route("/run/{path:path}", report),
    ]
    return Starlette(routes=[Route("/", lambda _: HTMLResponse(start_page)), Mount(f"/{token}", routes=under_token)])
