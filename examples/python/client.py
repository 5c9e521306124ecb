"""A small client for dself's `Objects` service, on stock grpcio."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal

import grpc
from dself.v1 import link_pb2, objects_pb2_grpc
from dself.v1 import objects_pb2 as pb

TIMEOUT_SECONDS = 60
# A node's default limit. gRPC's own is 4 MiB.
MESSAGE_BYTES = 128 << 20


class DselfError(Exception):
    """A failed call. `kind` is as Self's `e kind` names it."""

    def __init__(self, error: grpc.RpcError) -> None:
        super().__init__(error.details())
        self.code = error.code()
        trailers = error.trailing_metadata() or ()
        # A status with no kind was made by gRPC itself or a proxy, and the call may have run.
        unnamed = "timeout" if self.code == grpc.StatusCode.DEADLINE_EXCEEDED else "outcomeUnknown"
        self.kind = next((str(it.value) for it in trailers if it.key == "dself-error-kind"), unnamed)


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as error:
        raise DselfError(error) from None


@dataclass(frozen=True)
class Remote:
    """A handle on an object. It lapses if it is not used for the node's reference lease."""

    stub: objects_pb2_grpc.ObjectsStub = field(repr=False)
    handle: str = ""
    lock: str = ""

    def evaluate(self, source: str, *arguments: object, timeout: float = TIMEOUT_SECONDS) -> object:
        """Runs source with this object as self. With arguments, the source is a block."""
        request = pb.EvaluateRequest(
            target=self.handle,
            source=source,
            arguments=map(encode, arguments),
            options=pb.CallOptions(lock=self.lock),
        )
        with explained():
            return self.decode(self.stub.Evaluate(request, timeout=timeout).value)

    def send(self, selector: str, *arguments: object, copy: bool = False) -> object:
        """Sends a message. With `copy`, the result comes as lists and dicts, not as a handle."""
        reply = link_pb2.REPLY_STRUCTURE if copy else link_pb2.REPLY_VALUE
        request = pb.SendRequest(
            target=self.handle,
            messages=[pb.Invocation(selector=selector, arguments=map(encode, arguments))],
            options=pb.CallOptions(reply=reply, lock=self.lock),
        )
        with explained():
            return self.decode(self.stub.Send(request, timeout=TIMEOUT_SECONDS).value)

    def slot_names(self) -> list[str]:
        request = pb.DescribeRequest(target=self.handle)
        with explained():
            return [it.name for it in self.stub.Describe(request, timeout=TIMEOUT_SECONDS).slots]

    @contextmanager
    def locked(self) -> Iterator["Remote"]:
        """Holds the object's lock, and gives a handle whose calls are made under it."""
        request = pb.LockRequest(target=self.handle, within=self.lock)
        with explained():
            lock = self.stub.Lock(request, timeout=TIMEOUT_SECONDS).lock
            try:
                yield replace(self, lock=lock)
            finally:
                self.stub.Unlock(pb.UnlockRequest(lock=lock), timeout=TIMEOUT_SECONDS)

    def watch(self, slot: str) -> Generator[tuple[object, int], None, None]:
        """The slot's value now and after each change, with how many changes were missed."""
        changes = self.stub.Watch(pb.WatchRequest(target=self.handle, slot=slot))
        try:
            with explained():
                for change in changes:
                    yield self.decode(change.value), change.missed
        finally:
            changes.cancel()

    def release(self) -> None:
        with explained():
            self.stub.Release(pb.ReleaseRequest(handles=[self.handle]), timeout=TIMEOUT_SECONDS)

    def decode(self, value: pb.Value) -> object:
        match value.WhichOneof("kind"):
            case None:
                return None
            case "big_integer":
                return int.from_bytes(value.big_integer, "big", signed=True)
            case "decimal":
                return Decimal(value.decimal)
            case "list":
                return [self.decode(item) for item in value.list.items]
            case "map":
                return {self.decode(it.key): self.decode(it.value) for it in value.map.entries}
            case "object":
                return Remote(self.stub, value.object.id)
            case kind:
                return getattr(value, kind)


def encode(value: object) -> pb.Value:
    match value:
        case None:
            return pb.Value()
        case bool():
            return pb.Value(boolean=value)
        case int() if value.bit_length() < 64:
            return pb.Value(integer=value)
        case int():
            size = value.bit_length() // 8 + 1
            return pb.Value(big_integer=value.to_bytes(size, "big", signed=True))
        case Decimal():
            return pb.Value(decimal=str(value))
        case float():
            return pb.Value(float=value)
        case str():
            return pb.Value(string=value)
        case bytes():
            return pb.Value(bytes=value)
        case list() | tuple():
            return pb.Value(list=pb.ValueList(items=map(encode, value)))
        case dict():
            entries = [pb.ValueEntry(key=encode(k), value=encode(v)) for k, v in value.items()]
            return pb.Value(map=pb.ValueMap(entries=entries))
        case Remote():
            return pb.Value(object=pb.Handle(id=value.handle))
    raise TypeError(f"a {type(value).__name__} cannot be sent to a node")


def lobby_at(address: str) -> Remote:
    """The lobby of the node at `HOST:PORT`."""
    channel = grpc.insecure_channel(address, options=[("grpc.max_receive_message_length", MESSAGE_BYTES)])
    return Remote(objects_pb2_grpc.ObjectsStub(channel))
