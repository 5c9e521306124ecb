"""The threads that run a blocking client's callbacks."""

from __future__ import annotations

import select
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from . import _native
from ._errors import Limit
from ._session import Session, failure_of

MOST_CALLBACKS = 1000
_IDLE_SECONDS = 10


class Workers:
    """One thread reads the news. When it finds a send it leaves the news to another, and runs the send itself.

    So a callback never waits for a thread that is waiting for it. The threads keep the session alive, and end when
    nothing is exported.
    """

    def __init__(self) -> None:
        self._news: deque[tuple[Any, ...]] = deque()
        self._reading = threading.Lock()
        self._counting = threading.RLock()
        self._threads = 0
        self._idle = 0

    def wake(self, session: Session[Any]) -> bool:
        """Sees that a thread is free to read the news, and answers whether one is."""
        with self._counting:
            if self._idle == 0 and self._threads <= MOST_CALLBACKS:
                try:
                    threading.Thread(target=self._work, args=[session], name="dself callbacks", daemon=True).start()
                except RuntimeError:
                    return False
                self._threads += 1
                self._idle += 1
            return self._idle > 0

    def _work(self, session: Session[Any]) -> None:
        while self._serve_one(session) or not self._retire(session):
            pass

    def _serve_one(self, session: Session[Any]) -> bool:
        if not self._reading.acquire(timeout=_IDLE_SECONDS):
            return False
        try:
            send = self._next_send(session)
        finally:
            self._reading.release()
        if send is None:
            return False
        run, reply = send
        try:
            session.answer(reply, run())
        except BaseException as error:
            reply.give(failure_of(error))
        finally:
            with self._counting:
                self._idle += 1
        return True

    def _retire(self, session: Session[Any]) -> bool:
        with self._counting:
            if self._idle == 1 and _is_needed(session):
                return False
            self._threads -= 1
            self._idle -= 1
            return True

    def _next_send(self, session: Session[Any]) -> tuple[Callable[[], Any], _native.Reply] | None:
        while _is_needed(session):
            if not self._news:
                bell = select.poll()
                bell.register(session.driver, select.POLLIN)
                bell.poll()
                self._news.extend(session.driver.take_news())
                continue
            match self._news.popleft():
                case ("send", number, selector, arguments, reply) if reply.is_awaited():
                    if self._leave_the_news(session):
                        return session.bind(number, selector, arguments), reply
                    reply.give(failure_of(Limit(f"{self._threads - 1} callbacks are running, and no more can")))
                case ("released", number):
                    session.exports.release(number)
                case ("output", text):
                    session.show(text)
                case ("ended",):
                    session.has_ended = True
                    session.exports.clear()
        return None

    def _leave_the_news(self, session: Session[Any]) -> bool:
        """Answers whether there is another thread to read it."""
        with self._counting:
            self._idle -= 1
            if self.wake(session):
                return True
            self._idle += 1
            return False


def _is_needed(session: Session[Any]) -> bool:
    return not session.has_ended and (bool(session.exports) or session.on_output is not None)
