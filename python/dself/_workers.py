"""The threads that read a blocking client's news, and run its callbacks."""

from __future__ import annotations

import select
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from . import _native
from ._errors import Invalid, Limit
from ._session import Session, Tether, failure_of

MOST_CALLBACKS = 1000
_IDLE_SECONDS = 10

_Send: TypeAlias = tuple[Session[Any], Callable[[], Any], _native.Reply]


class Workers:
    """One thread reads the news. When it finds a send it leaves the news to another, and runs the send itself.

    So a callback never waits for a thread that is waiting for it. The last thread ends with the session.
    """

    def __init__(self, tether: Tether, is_green: bool) -> None:
        self._tether = tether
        self._is_green = is_green
        self._news: deque[tuple[Any, ...]] = deque()
        self._reading = threading.Lock()
        self._counting = threading.RLock()
        self._threads = 0
        self._idle = 0

    def wake(self) -> bool:
        """Sees that a thread is free to read the news, and answers whether one is."""
        with self._counting:
            if self._idle == 0 and self._threads <= MOST_CALLBACKS:
                self._count(1)
                try:
                    threading.Thread(target=self._work, name="dself callbacks", daemon=True).start()
                except RuntimeError:
                    self._count(-1)
            return self._idle > 0

    def _count(self, threads: int) -> None:
        self._threads += threads
        self._idle += threads

    def _work(self) -> None:
        # A greenlet lives on in a forked child, where the driver refuses it.
        with suppress(Invalid):
            while self._serve_one() or not self._retire():
                pass

    def _serve_one(self) -> bool:
        if not self._reading.acquire(timeout=_IDLE_SECONDS):
            return False
        try:
            send = self._next_send()
        finally:
            self._reading.release()
        if send is None:
            return False
        session, run, reply = send
        try:
            session.answer(reply, run())
        except BaseException as error:
            reply.give(failure_of(error))
        finally:
            with self._counting:
                self._idle += 1
        return True

    def _retire(self) -> bool:
        with self._counting:
            if self._idle == 1 and not self._tether.has_ended:
                return False
            self._count(-1)
            return True

    def _next_send(self) -> _Send | None:
        while not self._tether.has_ended:
            if not self._news:
                self._await_news()
                self._news.extend(self._tether.driver.take_news())
            elif send := self._read(self._news.popleft()):
                return send
        return None

    def _await_news(self) -> None:
        # Eventlet has no `poll`, and the system's `select` takes no descriptor above 1023.
        if self._is_green:
            select.select([self._tether.driver], [], [])
        else:
            bell = select.poll()
            bell.register(self._tether.driver, select.POLLIN)
            bell.poll()

    def _read(self, news: tuple[Any, ...]) -> _Send | None:
        match news, self._tether.session():
            case ("send", number, selector, arguments, reply), Session() as session if reply.is_awaited():
                if self._leave_the_news():
                    return session, session.bind(number, selector, arguments), reply
                reply.give(failure_of(Limit(f"{self._threads - 1} callbacks are running, and no more can")))
            case _:
                self._tether.read(news)
        return None

    def _leave_the_news(self) -> bool:
        """Answers whether there is another thread to read it."""
        with self._counting:
            self._idle -= 1
            if self.wake():
                return True
            self._idle += 1
            return False
