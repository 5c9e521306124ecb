"""A client for the live objects of dself nodes. `dself.aio` is the same for asyncio.

with dself.connect("//127.0.0.1/alpha") as client:
    client.lobby["shop"].priceOf("tea", Times=3)
"""

from pkgutil import extend_path

from ._blocking import Client, Guard, Object, Watch, connect
from ._errors import (
    Ambiguous,
    Cancelled,
    Conflict,
    Conversion,
    Deadlock,
    DeadReturn,
    Error,
    Forbidden,
    Invalid,
    Limit,
    LockLost,
    NotAtomic,
    NotLockOwner,
    NotUnderstood,
    Other,
    OutcomeUnknown,
    OutOfMemory,
    PrimitiveFailed,
    StackOverflow,
    StaleReference,
    Storage,
    Syntax,
    Timeout,
    Unauthenticated,
    Unreachable,
    User,
)
from ._exports import expose
from ._objects import Change, Method, Pipeline

# Stubs that are generated from the gRPC schema are the package `dself.v1`, which this one must not hide.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "Ambiguous",
    "Cancelled",
    "Change",
    "Client",
    "Conflict",
    "Conversion",
    "DeadReturn",
    "Deadlock",
    "Error",
    "Forbidden",
    "Guard",
    "Invalid",
    "Limit",
    "LockLost",
    "Method",
    "NotAtomic",
    "NotLockOwner",
    "NotUnderstood",
    "Object",
    "Other",
    "OutOfMemory",
    "OutcomeUnknown",
    "Pipeline",
    "PrimitiveFailed",
    "StackOverflow",
    "StaleReference",
    "Storage",
    "Syntax",
    "Timeout",
    "Unauthenticated",
    "Unreachable",
    "User",
    "Watch",
    "connect",
    "expose",
]
