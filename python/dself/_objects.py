"""The parts of the API that differ between `dself` and `dself.aio` only in what a call answers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Generic, NamedTuple, NoReturn, TypeAlias, TypeVar

from ._errors import Error, Invalid
from ._session import R, Reference, Session, Unsent
from ._values import lower_arguments

Message: TypeAlias = tuple[str, Sequence[object]]
SomeObject = TypeVar("SomeObject", bound=Reference)

_SLOT = re.compile(r"[a-z]\w*", re.ASCII)
_DIR_SECONDS = 2.0


class Change(NamedTuple):
    """One answer of a watched query."""

    value: Any
    missed: int
    """How many changes before this one were not reported. A break in the link counts as one."""


class BaseObject(Reference, Generic[R]):
    __slots__ = ()
    _session: Session[R]

    # Without this, Python would loop over `self[0]`, `self[1]` and so on.
    __iter__ = None

    def send(self, selector: str, /, *arguments: object, timeout: float | None = None, once: str | None = None) -> R:
        """Sends a message with any selector. `timeout` is in seconds, and `once` is a key."""
        return self._call([(selector, arguments)], 0, timeout, once)

    def get(self, slot: str, /, *, timeout: float | None = None, once: str | None = None) -> R:
        """Reads a slot, its own or inherited."""
        return self._call([(_slot(slot), ())], 0, timeout, once)

    def set(self, slot: str, value: object, /, *, timeout: float | None = None, once: str | None = None) -> R:
        """Assigns to a slot, its own or inherited."""
        return self._call([(f"{_slot(slot)}:", (value,))], 0, timeout, once)

    def define(self, slot: str, value: object, /, *, timeout: float | None = None, once: str | None = None) -> R:
        """Gives it an assignable slot, in place of any slot that it has of that name."""
        arguments = (_slot(slot), "assignable", value, False)
        return self._call([("_PutSlot:Kind:Contents:IsParent:", arguments)], 0, timeout, once)

    def evaluate(self, source: str, /, *arguments: object, timeout: float | None = None, once: str | None = None) -> R:
        """Runs source on its node, with it as `self`. With arguments, the source is a block that takes them."""
        return self._call(_evaluation(source, arguments), 0, timeout, once)

    def fetch(self, *, depth: int | None = None, timeout: float | None = None) -> R:
        """A copy, as dicts and lists. What lies below `depth` levels stays an object."""
        return self._call([], depth, timeout, None)

    def pipeline(self) -> Pipeline[R]:
        """Begins a series of messages that go in one round trip."""
        return Pipeline(self, ())

    def __getitem__(self, slot: str) -> R:
        return self.get(slot)

    def __call__(self, *arguments: object, timeout: float | None = None, once: str | None = None) -> R:
        """Runs it as a block."""
        return self._call([_value(arguments)], 0, timeout, once)

    def __getattr__(self, name: str) -> Method[R]:
        if name.startswith("_"):
            raise AttributeError(f"{name} is not sent, since it begins with '_': for a primitive, use send")
        return Method(self, name)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"an object has no attributes to assign: for its slot, use set({name!r}, …)")

    def __dir__(self) -> list[str]:
        names = {*object.__dir__(self)}
        with suppress(Error):
            selectors = self._handle.selectors(_DIR_SECONDS).wait()
            if isinstance(selectors, list):
                names.update(name[0] for name in map(_SLOT.match, selectors) if name)
        return sorted(names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Reference):
            return NotImplemented
        return self._handle.identity == other._handle.identity

    def __hash__(self) -> int:
        return hash(self._handle.identity)

    def __repr__(self) -> str:
        return f"<dself.{type(self).__name__} {self._handle.identity}>"

    def __copy__(self: SomeObject) -> SomeObject:
        return self

    def __deepcopy__(self: SomeObject, memo: object) -> SomeObject:
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a dself object cannot be pickled, since it needs its client: pickle what fetch() gives")

    def _call(self, messages: Sequence[Message], depth: int | None, timeout: float | None, once: str | None) -> R:
        session = self._session
        lowered = [(selector, lower_arguments(selector, arguments, session)) for selector, arguments in messages]
        return session.run(self._handle.call(lowered, depth, timeout, once))


class Method(Unsent, Generic[R]):
    """The first word of a selector. Calling it sends the message: `priceOf("tea", Times=3)` is `priceOf:Times:`."""

    __slots__ = ("_name", "_receiver")

    def __init__(self, receiver: BaseObject[R], name: str) -> None:
        self._receiver = receiver
        self._name = name

    def __call__(
        self, /, *argument: object, timeout: float | None = None, once: str | None = None, **keywords: object
    ) -> R:
        # As `_call`, with less work, since nearly every call comes this way.
        selector, arguments = _message(self._name, argument, keywords)
        session = self._receiver._session
        message = selector, lower_arguments(selector, arguments, session)
        return session.run(self._receiver._handle.call([message], 0, timeout, once))

    def __repr__(self) -> str:
        return f"<the message {self._name}, not sent: write {self._name}() or [{self._name!r}]>"


class Pipeline(Unsent, Generic[R]):
    """Messages to send in one round trip, each to the result of the one before. Adding one makes a new pipeline."""

    __slots__ = ("_messages", "_receiver")
    __iter__ = None

    def __init__(self, receiver: BaseObject[R], messages: tuple[Message, ...]) -> None:
        self._receiver = receiver
        self._messages = messages

    def send(self, selector: str, /, *arguments: object) -> Pipeline[R]:
        return self._then((selector, arguments))

    def get(self, slot: str, /) -> Pipeline[R]:
        return self._then((_slot(slot), ()))

    def set(self, slot: str, value: object, /) -> Pipeline[R]:
        return self._then((f"{_slot(slot)}:", (value,)))

    def evaluate(self, source: str, /, *arguments: object) -> Pipeline[R]:
        return self._then(*_evaluation(source, arguments))

    def run(self, *, timeout: float | None = None, once: str | None = None) -> R:
        """Sends the messages, and answers the last result."""
        return self._receiver._call(self._messages, 0, timeout, once)

    def fetch(self, *, depth: int | None = None, timeout: float | None = None, once: str | None = None) -> R:
        """Sends the messages, and answers a copy of the last result."""
        return self._receiver._call(self._messages, depth, timeout, once)

    def __getitem__(self, slot: str) -> Pipeline[R]:
        return self.get(slot)

    def __getattr__(self, name: str) -> Step[R]:
        if name.startswith("_"):
            raise AttributeError(f"{name} is not sent, since it begins with '_': for a primitive, use send")
        return Step(self, name)

    def __repr__(self) -> str:
        return f"<the pipeline {' '.join(selector for selector, _ in self._messages)}, not sent: write run()>"

    def _then(self, *messages: Message) -> Pipeline[R]:
        return Pipeline(self._receiver, self._messages + messages)


class Step(Unsent, Generic[R]):
    """As a `Method`, but calling it adds the message to a pipeline."""

    __slots__ = ("_name", "_pipeline")

    def __init__(self, pipeline: Pipeline[R], name: str) -> None:
        self._pipeline = pipeline
        self._name = name

    def __call__(self, /, *argument: object, **keywords: object) -> Pipeline[R]:
        return self._pipeline._then(_message(self._name, argument, keywords))

    def __repr__(self) -> str:
        return f"<the message {self._name}, not added to its pipeline: write {self._name}()>"


class BaseClient(Generic[R]):
    def __init__(self, session: Session[R]) -> None:
        self._session = session

    @property
    def node_name(self) -> str:
        """The name of the node."""
        return self._session.client.node_name()

    @property
    def is_linked(self) -> bool:
        """Whether the link is up, as far as the client has noticed."""
        return self._session.client.is_linked()

    def evaluate(self, source: str, /, *arguments: object, timeout: float | None = None, once: str | None = None) -> R:
        """Runs source in the lobby. With arguments, the source is a block that takes them."""
        lobby: BaseObject[R] = BaseObject(self._session.client.lobby(), self._session)
        return lobby.evaluate(source, *arguments, timeout=timeout, once=once)

    def __repr__(self) -> str:
        return f"<dself.Client of {self._session.url}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a dself client cannot be copied or pickled: connect again where one is needed")


def _slot(name: str) -> str:
    """Keeps a name that came from a user from being taken for a primitive or an operator."""
    if not isinstance(name, str):
        raise TypeError(f"a slot's name is a string, not {type(name).__name__}: for an element, use at(…)")
    if not _SLOT.fullmatch(name):
        raise Invalid(f"{name[:80]!r} cannot name a slot: use letters and digits, beginning in lower case")
    return name


def _message(name: str, positional: tuple[object, ...], keywords: dict[str, object]) -> Message:
    if not keywords and len(positional) <= 1:
        return (f"{name}:" if positional else name), positional
    for keyword in keywords:
        if not keyword[:1].isupper():
            raise TypeError(f"{keyword}= is not an option here, and a part of a selector begins with a capital")
    if len(positional) != 1:
        raise TypeError(f"{name} takes one argument by position and the rest by keyword, as in at(1, Put=2)")
    return ":".join([name, *keywords, ""]), (*positional, *keywords.values())


def _value(arguments: tuple[object, ...]) -> Message:
    return ("value:" + "With:" * (len(arguments) - 1) if arguments else "value"), arguments


def _evaluation(source: str, arguments: tuple[object, ...]) -> list[Message]:
    evaluation = ("_Evaluate:Named:Line:", (source, "<python>", 1))
    return [evaluation, _value(arguments)] if arguments else [evaluation]
