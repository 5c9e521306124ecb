"""Python's objects that Self code can send to."""

from __future__ import annotations

import inspect
import itertools
import re
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from types import BuiltinMethodType, MethodType
from typing import Any, TypeVar, overload

from . import _native

F = TypeVar("F", bound=Callable[..., Any])

BODY = ""
"""The selector under which `_native` sends `value`, `value:` and the rest to a block."""

_MARK = "_dself_selector"
_SELECTOR = re.compile(r"[a-z]\w*(:([A-Z]\w*:)*)?|[-!@#$%&*+=~/?<>,;\\]+", re.ASCII)


@overload
def expose(method: F, /) -> F: ...
@overload
def expose(selector: str, /) -> Callable[[F], F]: ...
def expose(method_or_selector: F | str, /) -> F | Callable[[F], F]:
    """Marks a method for `Client.export`. Unless a selector is given, `convert(self, cents, to)` is `convert:To:`."""
    selector = method_or_selector if isinstance(method_or_selector, str) else ""

    def mark(method: F) -> F:
        setattr(getattr(method, "__func__", method), _MARK, selector)
        return method

    return mark if isinstance(method_or_selector, str) else mark(method_or_selector)


@dataclass
class Export:
    """It keeps its target alive, so that no other object takes the `id` by which it is found."""

    key: Hashable
    target: object
    label: str
    methods: dict[str, Callable[..., Any]]
    arity: int | None = None
    """For a block, the fewest arguments that it takes."""
    most_arguments: int | None = None
    uses: int = 0


def block_of(function: Callable[..., Any]) -> Export:
    # Each `listener.update` is a new object, but they are all equal.
    key = function if isinstance(function, MethodType | BuiltinMethodType) else id(function)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return Export(key, function, "a callback", {BODY: function}, arity=0)
    positional = _positional(parameters)
    arity = sum(it.default is it.empty for it in positional)
    takes_any = any(it.kind is it.VAR_POSITIONAL for it in parameters)
    return Export(key, function, "a callback", {BODY: function}, arity, None if takes_any else len(positional))


def object_of(target: object) -> Export:
    methods: dict[str, Callable[..., Any]] = {}
    for name in dir(target):
        # A static look runs no property.
        member = inspect.getattr_static(target, name, None)
        member = member.__func__ if isinstance(member, staticmethod | classmethod) else member
        mark = inspect.getattr_static(member, _MARK, None)
        if isinstance(mark, str):
            method = getattr(target, name)
            selector = _selector_of(name, method, mark)
            if selector in methods:
                raise TypeError(f"{type(target).__qualname__} exposes two methods as {selector}")
            methods[selector] = method
    if not methods:
        raise TypeError(f"{type(target).__qualname__} has no method that is marked with @dself.expose")
    return Export(("object", id(target)), target, f"a Python {type(target).__name__}", methods)


def _positional(parameters: list[inspect.Parameter]) -> list[inspect.Parameter]:
    return [it for it in parameters if it.kind in (it.POSITIONAL_ONLY, it.POSITIONAL_OR_KEYWORD)]


def _selector_of(name: str, method: Callable[..., Any], given: str) -> str:
    signature = inspect.signature(method)
    names = [it.name for it in _positional(list(signature.parameters.values()))]
    keywords = [name, *(it[0].upper() + it[1:] for it in names[1:])]
    selector = given or ("".join(f"{it}:" for it in keywords) if names else name)
    if not _SELECTOR.fullmatch(selector):
        raise TypeError(f"{selector!r} is not a selector: give {name} one, as in @dself.expose('at:Put:')")
    count = selector.count(":") if selector[0].isalpha() else 1
    try:
        signature.bind(*[None] * count)
    except TypeError as error:
        raise TypeError(f"{name} cannot take the {count} argument(s) of {selector}: {error}") from None
    return selector


class Exports:
    """Those that a handle or a node still holds. One that is passed again keeps its number, and so its identity."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._by_number: dict[int, Export] = {}
        self._numbers: dict[Hashable, int] = {}
        self._serials = itertools.count(1)

    def __bool__(self) -> bool:
        return bool(self._by_number)

    def __getitem__(self, number: int) -> Export:
        return self._by_number[number]

    def lend(self, export: Export, client: _native.Client) -> _native.Handle:
        client.lobby()  # Fails after a fork, where the lock may be held for good.
        with self._lock:
            number = self._numbers.setdefault(export.key, next(self._serials))
            export = self._by_number.setdefault(number, export)
            export.uses += 1
        return client.export(number, export.label, [it for it in export.methods if it != BODY], export.arity)

    def release(self, number: int) -> None:
        with self._lock:
            export = self._by_number.get(number)
            if export is not None:
                export.uses -= 1
                if export.uses == 0:
                    del self._by_number[number], self._numbers[export.key]

    def clear(self) -> None:
        with self._lock:
            self._by_number, self._numbers = {}, {}
