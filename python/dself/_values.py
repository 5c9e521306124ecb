"""Between Python's values and the plain ones that `_native` takes and gives, where a dictionary is a tuple of pairs."""

from __future__ import annotations

import dataclasses
import operator
from collections import UserString
from collections.abc import Callable, Iterable, Mapping, Sequence, Set, ValuesView
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from numbers import Integral
from pathlib import PurePath
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Protocol
from uuid import UUID
from zoneinfo import ZoneInfo

from ._errors import Conversion
from ._native import Handle

if TYPE_CHECKING:
    from ._native import _Plain as Plain

DEEPEST = 200
"""As deep as a node copies."""

_AS_THEY_ARE = frozenset({type(None), bool, int, float, bytes})
NEEDS_LIFTING = frozenset({list, tuple, Handle})
_AS_TEXT = (UUID, PurePath, UserString, IPv4Address, IPv6Address, IPv4Network, IPv6Network, ZoneInfo)
_MILLISECOND = timedelta(milliseconds=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Refusal(Exception):
    """A value cannot travel. Each collection that it passes on the way out adds to the path."""

    def __init__(self, why: str) -> None:
        self.why = why
        self.path: list[str] = []

    def within(self, step: str) -> Refusal:
        self.path.insert(0, step)
        return self

    def as_type_error(self, whole: str) -> TypeError:
        path = "".join(self.path) if len(self.path) <= 12 else "".join(self.path[:12]) + "…"
        return TypeError(f"{whole}{', at ' + path + ',' if path else ''} cannot be sent: {self.why}")


class References(Protocol):
    """What gives the handles for all that is not copied."""

    def time(self, microseconds: int) -> Handle: ...

    def handle_of(self, value: object) -> Handle | None: ...


def lower_arguments(selector: str, arguments: Iterable[Any], references: References) -> list[Plain]:
    lowered: list[Plain] = []
    try:
        for argument in arguments:
            lowered.append(argument if type(argument) in _AS_THEY_ARE else lower(argument, references))
    except Refusal as refusal:
        raise refusal.as_type_error(f"argument {len(lowered) + 1} of {selector}") from None
    return lowered


def lower(value: Any, references: References | None, depth: int = 0) -> Plain:
    """Without `references`, only data is accepted."""
    if type(value) in _AS_THEY_ARE:
        return value  # type: ignore[no-any-return]
    if isinstance(value, str):
        return _lower_text(value)
    if depth >= DEEPEST:
        raise Refusal(f"it contains itself, or is nested more than {DEEPEST} deep")

    if isinstance(value, list | tuple):
        return _lower_items(value, references, depth + 1)
    if isinstance(value, Enum):
        return lower(value.value, references, depth + 1)
    if isinstance(value, Mapping):
        return _lower_pairs(list(value.items()), "[{!r:.40}]", references, depth + 1)
    if (fields := _fields_of(value)) is not None:
        if not isinstance(fields, dict):
            return lower(fields, references, depth + 1)
        return _lower_pairs(list(fields.items()), ".{}", references, depth + 1)

    if isinstance(value, Integral):
        return operator.index(value)
    if isinstance(value, float):
        return float(value)
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise Refusal(f"a decimal must be finite, and not {value}")
        return Decimal(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if (text := _text_of(value)) is not None:
        return _lower_text(text)
    if isinstance(value, timedelta):
        return value / _MILLISECOND if value % _MILLISECOND else value // _MILLISECOND
    if isinstance(value, Set):
        # A set's own order differs between processes, and a repeat under a key must be the same request.
        return sorted(_lower_items(value, references, depth + 1), key=_rank)
    if isinstance(value, Sequence | ValuesView):
        return _lower_items(value, references, depth + 1)
    if hasattr(type(value), "tolist"):
        return lower(value.tolist(), references, depth + 1)

    if references is None:
        raise Refusal(f"only data can go there, and not the type {type(value).__qualname__}")
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise Refusal("a datetime needs a time zone")
        return references.time((value - _EPOCH) // timedelta(microseconds=1))
    if handle := references.handle_of(value):
        return handle
    raise Refusal(f"Self has nothing for the type {type(value).__qualname__}; send data, or use client.export")


def _fields_of(value: Any) -> object:
    """The fields of a record by name, or what a pydantic model dumps in their place. None for anything else."""
    kind = type(value)
    if dataclasses.is_dataclass(kind):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(kind, "__attrs_attrs__"):
        return {field.name: getattr(value, field.name) for field in kind.__attrs_attrs__}
    if hasattr(kind, "model_dump"):
        return value.model_dump()
    if hasattr(kind, "__fields__") and hasattr(kind, "dict"):
        return value.dict()
    return vars(value) if isinstance(value, SimpleNamespace) else None


def _text_of(value: object) -> str | None:
    if isinstance(value, date | time) and not isinstance(value, datetime):
        return value.isoformat()
    is_pydantic_url = hasattr(type(value), "unicode_string")
    return str(value) if isinstance(value, _AS_TEXT) or is_pydantic_url else None


def _rank(plain: Plain) -> tuple[int, Any]:
    if isinstance(plain, int | float | Decimal):
        return 0, plain
    if isinstance(plain, str):
        return 1, plain
    if isinstance(plain, list | tuple):
        return 2, [_rank(item) for item in plain]  # type: ignore[arg-type]
    return 3, plain.identity if isinstance(plain, Handle) else repr(plain)


def _lower_items(values: Iterable[Any], references: References | None, depth: int) -> list[Plain]:
    items: list[Plain] = []
    try:
        for item in values:
            items.append(lower(item, references, depth))
    except Refusal as refusal:
        raise refusal.within(f"[{len(items)}]") from None
    return items


def _lower_text(text: str) -> str:
    text = str.__str__(text)
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError as error:
            raise Refusal(f"the string has a lone surrogate at index {error.start}") from None
    return text


def _lower_pairs(pairs: list[tuple[Any, Any]], step: str, references: References | None, depth: int) -> Plain:
    lowered = []
    for key, value in pairs:
        try:
            lowered.append((lower(key, references, depth), lower(value, references, depth)))
        except Refusal as refusal:
            raise refusal.within(step.format(key)) from None
    if any(type(key) not in (str, int) for key, _ in pairs):
        _refuse_twins(key for key, _ in lowered)
    return tuple(lowered)


def _refuse_twins(keys: Iterable[Plain]) -> None:
    seen = set()
    for key in keys:
        if (identity := (type(key) is bool, repr(_rank(key)) if isinstance(key, list | tuple) else _rank(key))) in seen:
            raise Refusal(f"two of its keys would both arrive as {key!r:.40}")
        seen.add(identity)


def lift(plain: Any, adopt: Callable[[Handle], object]) -> Any:
    kind = type(plain)
    if kind is Handle:
        return adopt(plain)
    if kind is list:
        return [lift(item, adopt) if type(item) in NEEDS_LIFTING else item for item in plain]
    if kind is tuple:
        lifted = {_lift_key(key, adopt): lift(value, adopt) for key, value in plain}
        if len(lifted) < len(plain):
            raise Conversion("a dictionary has keys that Python takes for the same, as it does 1 and true")
        return lifted
    return plain


def _lift_key(plain: Any, adopt: Callable[[Handle], object]) -> object:
    if type(plain) is list:
        return tuple(_lift_key(item, adopt) for item in plain)
    if type(plain) is tuple:
        raise Conversion("a dictionary has keys that are copied as dicts: fetch it with depth=1")
    return lift(plain, adopt)
