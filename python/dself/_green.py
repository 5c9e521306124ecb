"""Waiting under gevent or eventlet, where a call that blocked its thread would stop every other greenlet."""

from __future__ import annotations

import sys
from collections.abc import Callable

from ._errors import Invalid


def is_green() -> bool:
    """Whether threads are greenlets. It refuses a program that is only half patched, where calls would stall."""
    for library, is_patched, threads in _patchers():
        if is_patched(threads) and is_patched("select"):
            return True
        if any(map(is_patched, [threads, "select", "socket"])):
            raise Invalid(f"under {library}, dself needs both {threads} and select to be monkey-patched")
    return False


def _patchers() -> list[tuple[str, Callable[[str], bool], str]]:
    """Each library that is in use, how it says what it has patched, and its name for threads."""
    patchers = []
    if gevent := sys.modules.get("gevent.monkey"):
        patchers.append(("gevent", gevent.is_module_patched, "threading"))
    if eventlet := sys.modules.get("eventlet.patcher"):
        patchers.append(("eventlet", eventlet.is_monkey_patched, "thread"))
    return patchers
