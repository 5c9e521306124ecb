"""The client for asyncio: as `dself`, but calls are awaited. A client belongs to the event loop where it linked.

async with dself.aio.connect("//127.0.0.1/alpha") as client:
    shop = await client.lobby["shop"]
    await shop.priceOf("tea", Times=3)
"""

from __future__ import annotations

import asyncio
import inspect
import os
from collections.abc import Callable, Coroutine, Generator
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from typing import Any, Generic, NoReturn, TypeAlias, TypeVar

from . import _native
from ._errors import Cancelled, Error, Unreachable
from ._exports import object_of
from ._objects import BaseClient, BaseObject, Change
from ._session import Session, Tether, failure_of
from ._values import NEEDS_LIFTING, lift, lower_arguments

__all__ = ["Client", "Guard", "Object", "Opening", "Watch", "connect"]

_Result: TypeAlias = Coroutine[Any, Any, Any]
_T = TypeVar("_T", bound=AbstractAsyncContextManager[Any, None])


def connect(
    url: str = "//127.0.0.1",
    *,
    tls: str | os.PathLike[str] | None = None,
    name: str = "",
    timeout: float | None = None,
    on_output: Callable[[str], object] | None = None,
) -> Opening[Client]:
    """As `dself.connect`. Await it, or use it in `async with`."""

    async def link() -> Client:
        session = _Session(url, tls, name, timeout, on_output)
        session.listen()
        session.linked(await session.wait(session.linking))
        return Client(session)

    return Opening(link())


class Opening(Coroutine[Any, Any, _T], Generic[_T]):
    """A coroutine that can also stand in `async with`, which then closes its result."""

    def __init__(self, opening: Coroutine[Any, Any, _T]) -> None:
        self._opening = opening

    def __await__(self) -> Generator[Any, None, _T]:
        return self._opening.__await__()

    def send(self, value: Any) -> Any:
        return self._opening.send(value)

    def throw(self, *exception: Any) -> Any:
        return self._opening.throw(*exception)

    def close(self) -> None:
        self._opening.close()

    async def __aenter__(self) -> _T:
        self._opened = await self._opening
        return self._opened

    async def __aexit__(self, *exception: Any) -> None:
        await self._opened.__aexit__(*exception)


def _read_news(tether: Tether, loop: asyncio.AbstractEventLoop) -> None:
    for news in tether.driver.take_news():
        match news, tether.session():
            case ("send", number, selector, arguments, reply), _Session() as session if reply.is_awaited():
                task = loop.create_task(session.serve(session.bind(number, selector, arguments), reply))
                session.serving[reply.number] = task
                task.add_done_callback(partial(session.serving.pop, reply.number))
            case ("cancelled", number), _Session() as session if number in session.serving:
                session.serving[number].cancel()
            case _:
                tether.read(news)
    if tether.has_ended:
        loop.remove_reader(tether.driver.fileno())


class _Session(Session[_Result]):
    def listen(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.is_flush_due = False
        self.serving: dict[int, asyncio.Task[None]] = {}
        self.loop.add_reader(self.driver.fileno(), _read_news, self.tether, self.loop)

    def start(self, operation: _native.Operation) -> tuple[asyncio.Future[Any], int, _native.Task]:
        if asyncio.get_running_loop() is not self.loop:
            if self.is_closed:
                raise Unreachable("the client is closed")
            raise RuntimeError("this client belongs to another event loop: connect again in this one")
        future = self.loop.create_future()
        ticket, task = self.begin(operation, future)
        if not self.is_flush_due:
            self.is_flush_due = True
            self.loop.call_soon(self.flush)
        return future, ticket, task

    def flush(self) -> None:
        self.is_flush_due = False
        self.driver.flush()

    async def wait(self, operation: _native.Operation, is_value: bool = False) -> Any:
        future, ticket, task = self.start(operation)
        try:
            outcome = await future
        except BaseException:
            self.abandon(ticket, task)
            raise
        if type(outcome) is _native.Failure:
            raise self.error_of(outcome)
        return lift(outcome, self.adopt) if is_value and type(outcome) in NEEDS_LIFTING else outcome

    def run(self, operation: _native.Operation) -> _Result:
        return self.wait(operation, True)

    def adopt(self, handle: _native.Handle) -> Object:
        return Object(handle, self)

    async def serve(self, run: Callable[[], Any], reply: _native.Reply) -> None:
        try:
            result = run()
            self.answer(reply, await result if inspect.isawaitable(result) else result)
        except Exception as error:
            reply.give(failure_of(error))
        except BaseException:
            reply.give(failure_of(Cancelled("the callback was cancelled")))
            raise

    def end(self) -> None:
        super().end()
        for task in self.serving.values():
            task.cancel()


class Client(BaseClient[_Result]):
    """A session with one node, and through it with the whole network. Tasks may share it."""

    _session: _Session

    @property
    def lobby(self) -> Object:
        """The node's lobby. If the node restarts with a new world, it follows to the new lobby."""
        return Object(self._session.client.lobby(), self._session)

    def export(self, target: object) -> Object:
        """An object for Self code to send to, which has those of the target's methods that `expose` has marked."""
        return Object(self._session.lend(object_of(target)), self._session)

    async def close(self) -> None:
        """Cancels open calls, and gives up locks and objects. It returns when the node has heard, or after a second.

        Unlike any other call, it may be made in another event loop, as when the client's own has ended.
        """
        session = self._session
        session.is_closed = True
        with suppress(Error):
            if asyncio.get_running_loop() is session.loop:
                await session.wait(session.client.close())
            else:
                await asyncio.to_thread(session.client.close().wait)

    async def __aenter__(self) -> Client:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


class Object(BaseObject[_Result]):
    """An object on any node, which is kept alive until Python collects this."""

    __slots__ = ()
    _session: _Session

    def __setitem__(self, slot: NoReturn, value: NoReturn) -> None:
        raise TypeError(f"an assignment cannot be awaited: write await set({slot!r}, …)")

    def lock(self, *, timeout: float | None = None) -> Opening[Guard]:
        """Waits its turn for the object's lock. Await it, or use it in `async with`."""

        async def take() -> Guard:
            return Guard(await self._session.wait(self._handle.lock(timeout)), self._session)

        return Opening(take())

    def watch(self, slot: str, *arguments: object, depth: int | None = None) -> Watch:
        """Follows a slot, or the answer to any other message, from when the watch is first entered or read."""
        lowered = lower_arguments(slot, arguments, self._session)
        return Watch(partial(self._handle.watch, slot, lowered, depth), self._session)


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

    async def unlock(self) -> None:
        """Releases the lock, and fails if the hold had lapsed."""
        await self._session.wait(self._guard.unlock())

    async def __aenter__(self) -> Guard:
        return self

    async def __aexit__(self, failure: type[BaseException] | None, *rest: object) -> None:
        if failure is None:
            await self.unlock()
        else:
            # To drop the operation unlocks too, and neither keeps a cancellation waiting nor hides the exception.
            with suppress(Error):
                self._guard.unlock()


class Watch:
    """The answers of one query, in order. A slow reader misses some, but always gets the latest."""

    def __init__(self, begin: Callable[[], _native.Operation], session: _Session) -> None:
        self._begin = begin
        self._session = session
        self._watch: _native.Watch | None = None
        self._next: asyncio.Future[Any] | None = None
        self._reading = asyncio.Lock()
        self._is_closed = False

    def __aiter__(self) -> Watch:
        return self

    async def __anext__(self) -> Change:
        """A change that comes as the wait is cancelled is kept for the next one."""
        async with self._reading:
            if self._is_closed or self._session.is_closed:
                raise StopAsyncIteration
            if self._next is None:
                self._next = self._session.start((await self._begun()).next())[0]
            change = await asyncio.shield(self._next)
            self._next = None
        if change is None or self._session.is_closed:
            raise StopAsyncIteration
        if type(change) is _native.Failure:
            raise self._session.error_of(change)
        return Change(lift(change[0], self._session.adopt), change[1])

    def close(self) -> None:
        """Ends it, also for a task that is waiting for a change."""
        self._is_closed = True
        if self._watch is not None:
            self._watch.close()

    async def __aenter__(self) -> Watch:
        async with self._reading:
            await self._begun()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()

    async def _begun(self) -> _native.Watch:
        watch = self._watch = self._watch or await self._session.wait(self._begin())
        if self._is_closed:
            watch.close()
        return watch
