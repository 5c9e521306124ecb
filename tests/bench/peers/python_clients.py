"""Times `add(1)` on a counter in another process on loopback: through the package dself, Pyro5 and RPyC.

Usage: python_clients.py DSELF_BINARY. It fails if a goal is missed.
"""

import asyncio
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from statistics import median

import Pyro5.api
import rpyc

import dself
import dself.aio

Add = Callable[[int], int]

ROUNDS = 9
SERIAL_CALLS = 3000
CALLERS = 64
COUNTER = "(| count <- 0. add: n = (count: count + n. count) |)"


@Pyro5.api.expose
class Counter(rpyc.Service):
    count = 0

    def add(self, n: int) -> int:
        self.count += n
        return self.count

    exposed_add = add


def serve(peer: str) -> None:
    if peer == "Pyro5":
        daemon = Pyro5.api.Daemon(host="127.0.0.1")
        print(daemon.register(Counter()), flush=True)
        daemon.requestLoop()
    else:
        server = rpyc.ThreadedServer(Counter(), hostname="127.0.0.1")
        server.listener.listen()
        print(server.port, flush=True)
        server.start()


@contextmanager
def server(*command: str) -> Iterator[str]:
    """Gives the last word of the server's first line, which says where it listens."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


def microseconds_a_call(add: Add) -> float:
    first, start = add(0), time.perf_counter()
    for _ in range(SERIAL_CALLS):
        last = add(1)
    elapsed = time.perf_counter() - start
    assert last == first + SERIAL_CALLS
    return elapsed * 1e6 / SERIAL_CALLS


def rate_of_threads(connect: Callable[[ExitStack], Add], each: int = 150) -> float:
    """Each thread has a connection of its own, and the time that it takes to make them is not counted."""

    def call(add: Add) -> None:
        for _ in range(each):
            add(1)

    with ExitStack() as stack, ThreadPoolExecutor(CALLERS) as threads:
        adders = [connect(stack) for _ in range(CALLERS)]
        start = time.perf_counter()
        list(threads.map(call, adders))
        return CALLERS * each / (time.perf_counter() - start)


async def rate_of_tasks(url: str, each: int = 1000) -> float:
    async def call() -> None:
        for _ in range(each):
            await counter.add(1)

    async with dself.aio.connect(url) as client:
        counter = await client.evaluate(COUNTER)
        start = time.perf_counter()
        await asyncio.gather(*(call() for _ in range(CALLERS)))
        elapsed = time.perf_counter() - start
        assert await counter["count"] == CALLERS * each
    return CALLERS * each / elapsed


def measure(url: str, pyro_uri: str, rpyc_port: str) -> bool:
    def through_dself(stack: ExitStack) -> Add:
        return stack.enter_context(dself.connect(url)).evaluate(COUNTER).add

    def through_pyro(stack: ExitStack) -> Add:
        proxy = Pyro5.api.Proxy(pyro_uri)
        add = proxy.add
        stack.callback(lambda: (proxy._pyroClaimOwnership(), proxy._pyroRelease()))
        return lambda n: (proxy._pyroClaimOwnership(), add(n))[1]

    def through_rpyc(stack: ExitStack) -> Add:
        # To look the method up is a round trip of its own, which is made only once.
        return stack.enter_context(rpyc.connect("127.0.0.1", int(rpyc_port))).root.add

    peers = {"dself": through_dself, "Pyro5": through_pyro, "RPyC": through_rpyc}
    rounds: dict[str, list[tuple[float, float]]] = {name: [] for name in peers}
    for _ in range(ROUNDS):
        for name, connect in peers.items():
            with ExitStack() as stack:
                serial = microseconds_a_call(connect(stack))
            rate = asyncio.run(rate_of_tasks(url)) if name == "dself" else rate_of_threads(connect)
            rounds[name].append((serial, rate))

    figures = {name: [median(column) for column in zip(*rows, strict=True)] for name, rows in rounds.items()}
    for name, (serial, rate) in figures.items():
        print(f"{name:6} {serial:6.1f} µs a call, {rate:7.0f} calls a second from {CALLERS} callers")
    serial, rate = figures.pop("dself")
    time_ratio = serial / min(it[0] for it in figures.values())
    rate_ratio = rate / max(it[1] for it in figures.values())
    print(f"{time_ratio:.2f} of the faster peer's time (goal: 1/3), {rate_ratio:.1f} times its rate (goal: 10)")
    return time_ratio <= 1 / 3 and rate_ratio >= 10


if sys.argv[1] == "serve":
    serve(sys.argv[2])
else:
    with (
        server(sys.argv[1], "node", "--name", "alpha", "--listen", "127.0.0.1:0", "--log", "error") as url,
        server(sys.executable, __file__, "serve", "Pyro5") as pyro_uri,
        server(sys.executable, __file__, "serve", "RPyC") as rpyc_port,
    ):
        sys.exit(not measure(url, pyro_uri, rpyc_port))
