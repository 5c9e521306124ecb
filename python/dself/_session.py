"""What a client and its objects share, whichever way they wait."""

from __future__ import annotations

import atexit
import itertools
import logging
import os
import threading
import traceback
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from . import _native
from ._errors import BY_KIND, Error, Other, OutcomeUnknown, Unreachable
from ._exports import Export, Exports, block_of
from ._values import Refusal, lift, lower

if TYPE_CHECKING:
    from ._native import _Plain as Plain

R = TypeVar("R")
"""What a call answers: its result, or a coroutine."""

_open: weakref.WeakSet[Session[Any]] = weakref.WeakSet()
_log = logging.getLogger("dself")


class Reference:
    """All that a session needs to know of its objects."""

    __slots__ = ("_handle", "_session", "__weakref__")
    _handle: _native.Handle
    _session: Session[Any]

    def __init__(self, handle: _native.Handle, session: Session[Any]) -> None:
        object.__setattr__(self, "_handle", handle)
        object.__setattr__(self, "_session", session)


class Future(Protocol):
    """Where the outcome of an operation goes that runs in the background."""

    def done(self) -> bool: ...

    def set_result(self, outcome: Any, /) -> None: ...


class Tether:
    """All that the reader of a session's news holds, so that a session which nothing uses is collected and ends."""

    def __init__(self, session: Session[Any], driver: _native.Driver) -> None:
        self.session = weakref.ref(session)
        self.driver = driver
        self.has_ended = False
        self.kept: Session[Any] | None = None
        """The session, while news could come that needs it."""

    def read(self, news: tuple[Any, ...]) -> None:
        """Deals with any news but a send."""
        session = self.session()
        match news:
            case ("done", ticket, outcome) if session:
                session.resolve(ticket, outcome)
            case ("released", number) if session:
                session.exports.release(number)
                session.keep_if_needed()
            case ("output", text) if session:
                session.show(text)
            case ("warning", text):
                _log.warning("%s", text.rstrip())
            case ("ended",):
                self.has_ended = True
                if session:
                    session.end()


class Session(ABC, Generic[R]):
    client: _native.Client
    linking: _native.Operation

    def __init__(
        self,
        url: str,
        tls: str | os.PathLike[str] | None,
        name: str,
        timeout: float | None,
        on_output: Callable[[str], object] | None,
    ) -> None:
        self.url = url
        self.on_output = on_output
        self.exports = Exports()
        self.is_closed = False
        self.tickets = itertools.count()
        self.waiting: dict[int, Future] = {}
        self.last_open_ticket = -1
        """Operations after this one began when the client was closed, and so never left."""
        self.driver, self.linking = _native.Driver.connect(url, tls, name, timeout, on_output is not None)
        self.tether = Tether(self, self.driver)
        self._keeping = threading.RLock()

    @abstractmethod
    def run(self, operation: _native.Operation) -> R:
        """Runs an operation whose outcome is a value."""

    @abstractmethod
    def adopt(self, handle: _native.Handle) -> Reference: ...

    def linked(self, client: _native.Client) -> None:
        self.client = client
        _open.add(self)
        self.keep_if_needed()

    def keep_if_needed(self) -> None:
        with self._keeping:
            is_needed = self.waiting or self.exports or self.on_output is not None
            self.tether.kept = self if is_needed and not self.tether.has_ended else None

    def begin(self, operation: _native.Operation, future: Future) -> tuple[int, _native.Task]:
        """Runs an operation in the background, from the driver's next `flush`."""
        if self.tether.has_ended:
            raise Unreachable("the client is closed")
        ticket = next(self.tickets)
        if not self.is_closed:
            self.last_open_ticket = ticket
        task = operation.start(ticket)
        self.waiting[ticket] = future
        self.tether.kept = self
        return ticket, task

    def resolve(self, ticket: int, outcome: object) -> None:
        future = self.waiting.pop(ticket, None)
        if future is not None and not future.done():
            future.set_result(outcome)
        if not self.waiting:
            self.keep_if_needed()

    def abandon(self, ticket: int, task: _native.Task) -> None:
        task.cancel()
        self.waiting.pop(ticket, None)
        self.keep_if_needed()

    def end(self) -> None:
        self.exports.clear()
        for ticket in list(self.waiting):
            unanswered = OutcomeUnknown("the client was closed before the answer came")
            error = unanswered if ticket <= self.last_open_ticket else Unreachable("the client is closed")
            self.resolve(ticket, failure_of(error))
        self.keep_if_needed()

    def lend(self, export: Export) -> _native.Handle:
        handle = self.exports.lend(export, self.client)
        self.keep_if_needed()
        return handle

    def time(self, microseconds: int) -> _native.Handle:
        return self.client.time(microseconds)

    def handle_of(self, value: Any) -> _native.Handle | None:
        if isinstance(value, Reference):
            if value._session is not self:
                raise Refusal("an object can be passed only through its own client")
            return value._handle
        if isinstance(value, Unsent):
            raise Refusal(f"it is {value!r}")
        return self.lend(block_of(value)) if callable(value) and not isinstance(value, type) else None

    def error_of(self, failure: _native.Failure) -> Error:
        error = BY_KIND.get(failure.kind, Other)(failure.message, code=failure.code or None)
        error.kind, error.trace = failure.kind, failure.trace
        error.node, error.excerpt = failure.node or None, failure.excerpt or None
        try:
            error.details = lift(failure.details, self.adopt)
        except Error as unfit:
            error.__cause__ = unfit
        return error

    def bind(self, number: int, selector: str, arguments: list[Plain]) -> Callable[[], Any]:
        """A send to an export, ready to be run. It must be bound before any later news is read."""
        export = self.exports[number]
        return lambda: export.methods[selector](*lift(arguments[: export.most_arguments], self.adopt))

    def answer(self, reply: _native.Reply, result: object) -> None:
        try:
            reply.give(lower(result, self))
        except Refusal as refusal:
            raise refusal.as_type_error("the result of a callback") from None

    def show(self, text: str) -> None:
        try:
            if self.on_output is not None:
                self.on_output(text)
        except Exception:
            _log.exception("on_output failed")


class Unsent:
    """Stands for a call that is yet to be made, so it is a mistake to pass it or to test it."""

    __slots__ = ()

    def __bool__(self) -> bool:
        raise TypeError(f"{self!r} is neither true nor false")


def failure_of(error: BaseException) -> _native.Failure:
    """A callback's exception as its caller gets it, with the frames of Python that are not this package's."""
    frames = traceback.extract_tb(error.__traceback__)[::-1]
    trace = [
        _sendable(f"{frame.name} ({frame.filename}:{frame.lineno}) in Python")
        for frame in frames
        if os.path.dirname(frame.filename) != os.path.dirname(__file__)
    ]
    if not isinstance(error, Error):
        message = "".join(traceback.format_exception_only(error)).strip()
        return _native.Failure("user", _sendable(message), "", None, "", "", trace)
    message = str(error.message)
    try:
        details = lower(error.details, None)
    except Refusal as refusal:
        details, message = None, f"{message} ({refusal.as_type_error('the details')})"
    code, node, excerpt = _sendable(str(error.code or "")), error.node or "", error.excerpt or ""
    return _native.Failure(error.kind, _sendable(message), code, details, node, excerpt, error.trace + trace)


def _sendable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


@atexit.register
def _close_all() -> None:
    """Tells the nodes, so that they cancel calls and end locks now, and not when a lease runs out."""
    for session in list(_open):
        with suppress(Error):
            session.is_closed = True
            session.client.close().wait()
