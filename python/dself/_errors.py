"""Errors: a class for each kind."""

from typing import Any


class Error(Exception):
    """An error from a node or from the client. A callback may raise one, with a code and details for its caller."""

    kind: str = "user"
    """As Self's `e kind` names it."""

    def __init__(self, message: str, *, code: str | None = None, details: Any = None) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        """What was given to `error:Code:`."""
        self.details = details
        """A copy of what was given to `error:Code:Details:`."""
        self.node: str | None = None
        """The name of the node where it was raised, unless the client raised it."""
        self.excerpt: str | None = None
        """`file:line:column`, then the line of source and a caret."""
        self.trace: list[str] = []
        """One line for each Self frame, innermost first."""

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            cls.kind = cls.__name__[0].lower() + cls.__name__[1:]
            BY_KIND[cls.kind] = cls
            cls.__module__ = "dself"

    def __str__(self) -> str:
        head = f"{self.message} (code {self.code})" if self.code else str(self.message)
        return "\n".join([head, *filter(None, [self.excerpt]), *(f"  {frame}" for frame in self.trace)])


Error.__module__ = "dself"
BY_KIND: dict[str, type[Error]] = {}


class Invalid(Error):
    """A URL, a selector or an argument is unusable, so nothing was sent."""


class Conversion(Error):
    """The call ran, but its result does not fit Python's types."""


class Syntax(Error):
    """The source does not parse."""


class NotUnderstood(Error):
    """The receiver has no slot for the message."""


class Ambiguous(Error):
    """The receiver inherits two slots for the message."""


class PrimitiveFailed(Error):
    """A primitive or a callback refused its arguments."""


class User(Error):
    """Self code sent `error:`, or a callback failed."""


class DeadReturn(Error):
    """A block ran `^` after its method had returned."""


class StackOverflow(Error):
    """The call went too deep."""


class OutOfMemory(Error):
    """A node's heap is full."""


class Limit(Error):
    """The call went over one of a node's other limits."""


class Timeout(Error):
    """A deadline passed. The call was cancelled, and part or all of it may have run."""


class Cancelled(Error):
    """An operator or a shutdown cancelled the call."""


class Unreachable(Error):
    """A send did not run."""


class OutcomeUnknown(Error):
    """A link broke under a send, which may have run."""


class StaleReference(Error):
    """The object, or its whole world, is gone."""


class Unauthenticated(Error):
    """One end of a link would not let the other in."""


class NotLockOwner(Error):
    """Self code unlocked what it does not hold."""


class LockLost(Error):
    """The hold that the call was made under has ended."""


class Deadlock(Error):
    """The wait for a lock would never end."""


class Storage(Error):
    """A node's store refused a write."""


class NotAtomic(Error):
    """An atomic block would have had to wait."""


class Conflict(Error):
    """A later change stands in the way."""


class Forbidden(Error):
    """The caller's role does not allow it."""


class Other(Error):
    """A kind that is newer than this package, which `kind` names."""
