"""The client whose calls wait for their results."""

from __future__ import annotations

import inspect
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from . import _native
from ._errors import Error, Unreachable
from ._exports import Export, object_of
from ._green import is_green
from ._objects import BaseClient, BaseObject, Change
from ._session import Session
from ._values import NEEDS_LIFTING, lift, lower_arguments
from ._workers import Workers


def connect(
    url: str = "//127.0.0.1",
    *,
    tls: str | os.PathLike[str] | None = None,
    name: str = "",
    timeout: float | None = None,
    on_output: Callable[[str], object] | None = None,
) -> Client:
    """Links to the node at `//HOST[:PORT][/NAME]`. It fails if the node is not up.

    `tls` is a folder of certificates, and `name` is how the node's status shows this client. `timeout` is for each
    call and lock that has none of its own, in seconds. `on_output` is given what Self code prints, in order.
    """
    green = is_green()
    session = (_GreenSession if green else _Session)(url, tls, name, timeout, on_output)
    session.workers = Workers(session.tether, green)
    if not session.workers.wake():
        raise RuntimeError("cannot start a thread for the client")
    session.linked(session.wait(session.linking))
    return Client(session)


class _Session(Session[Any]):
    workers: Workers

    def outcome_of(self, operation: _native.Operation) -> Any:
        return operation.wait()

    def wait(self, operation: _native.Operation) -> Any:
        outcome = self.outcome_of(operation)
        if type(outcome) is _native.Failure:
            raise self.error_of(outcome)
        return outcome

    def run(self, operation: _native.Operation) -> Any:
        plain = self.wait(operation)
        return lift(plain, self.adopt) if type(plain) in NEEDS_LIFTING else plain

    def adopt(self, handle: _native.Handle) -> Object:
        return Object(handle, self)

    def lend(self, export: Export) -> _native.Handle:
        if any(map(inspect.iscoroutinefunction, export.methods.values())):
            raise TypeError("a coroutine can be a callback only for a client of dself.aio")
        return super().lend(export)


class _Outcome:
    def __init__(self) -> None:
        self.has_come = threading.Event()
        self.value: Any = None

    def done(self) -> bool:
        return self.has_come.is_set()

    def set_result(self, outcome: Any, /) -> None:
        self.value = outcome
        self.has_come.set()


class _GreenSession(_Session):
    """Its calls run in the background, so that other greenlets go on while one waits."""

    @cached_property
    def native_thread(self) -> int:
        """That of the greenlets which read the news. It is first asked for as the client connects."""
        return threading.get_native_id()

    def outcome_of(self, operation: _native.Operation) -> Any:
        # A thread of a pool has no hub that those greenlets could wake.
        if threading.get_native_id() != self.native_thread:
            return operation.wait()
        outcome = _Outcome()
        ticket, task = self.begin(operation, outcome)
        try:
            self.driver.flush()
            outcome.has_come.wait()
        except BaseException:
            self.abandon(ticket, task)
            raise
        return outcome.value


class Client(BaseClient[Any]):
    """A session with one node, and through it with the whole network. Threads may share it."""

    _session: _Session

    @property
    def lobby(self) -> Object:
        """The node's lobby. If the node restarts with a new world, it follows to the new lobby."""
        return Object(self._session.client.lobby(), self._session)

    def export(self, target: object) -> Object:
        """An object for Self code to send to, which has those of the target's methods that `expose` has marked."""
        return Object(self._session.lend(object_of(target)), self._session)

    def close(self) -> None:
        """Cancels open calls, and gives up locks and objects. It returns when the node has heard, or after a second."""
        self._session.is_closed = True
        with suppress(Error):
            self._session.wait(self._session.client.close())

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Object(BaseObject[Any]):
    """An object on any node, which is kept alive until Python collects this. Threads may share it."""

    __slots__ = ()
    _session: _Session

    def __setitem__(self, slot: str, value: object) -> None:
        self.set(slot, value)

    def lock(self, *, timeout: float | None = None) -> Guard:
        """Waits its turn for the object's lock."""
        return Guard(self._session.wait(self._handle.lock(timeout)), self._session)

    def watch(self, slot: str, *arguments: object, depth: int | None = None) -> Watch:
        """Follows a slot, or the answer to any message. A collection is copied, unless `depth` says how much is."""
        lowered = lower_arguments(slot, arguments, self._session)
        return Watch(self._session.wait(self._handle.watch(slot, lowered, depth)), self._session)


class Guard(Object):
    """A locked object. Once the hold has ended or lapsed, calls through it fail as `LockLost`."""

    __slots__ = ("_guard",)
    _guard: _native.Guard

    def __init__(self, guard: _native.Guard, session: _Session) -> None:
        super().__init__(guard.handle(), session)
        object.__setattr__(self, "_guard", guard)

    @property
    def token(self) -> int:
        """Greater than any token granted for this object before."""
        return self._guard.token

    def with_(self, other: Object) -> Object:
        """The other object, with its calls and locks made under this hold."""
        return Object(self._handle.join(other._handle), other._session)

    def unlock(self) -> None:
        """Releases the lock, and fails if the hold had lapsed."""
        self._session.wait(self._guard.unlock())

    def __enter__(self) -> Guard:
        return self

    def __exit__(self, failure: type[BaseException] | None, *rest: object) -> None:
        if failure is None:
            self.unlock()
        else:
            # To drop the operation unlocks too, and neither keeps Ctrl-C waiting nor hides the exception.
            with suppress(Error):
                self._guard.unlock()


class Watch:
    """The answers of one query, in order. A slow reader misses some, but always gets the latest."""

    def __init__(self, watch: _native.Watch, session: _Session) -> None:
        self._watch = watch
        self._session = session

    def __iter__(self) -> Watch:
        return self

    def __next__(self) -> Change:
        if self._session.is_closed:
            raise StopIteration
        try:
            change = self._session.wait(self._watch.next())
        except Unreachable:
            if not self._session.is_closed:
                raise
            change = None
        if change is None:
            raise StopIteration
        return Change(lift(change[0], self._session.adopt), change[1])

    def close(self) -> None:
        """Ends it, also for a thread that is waiting for a change."""
        self._watch.close()

    def __enter__(self) -> Watch:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
