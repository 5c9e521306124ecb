"""Times `add(1)` on a counter in another process on loopback: through the package dself, Pyro5 and RPyC.

Usage: python_clients.py DSELF_BINARY. It fails if a goal is missed.
"""

import asyncio
import subprocess
import sys
import threading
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
SERIAL_CALLS = 1000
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
    first, times = add(0), []
    for _ in range(SERIAL_CALLS):
        start = time.perf_counter()
        last = add(1)
        times.append(time.perf_counter() - start)
    assert last == first + SERIAL_CALLS
    return median(times) * 1e6


def rate_of_threads(connect: Callable[[ExitStack], Add], each: int = 30) -> float:
    """Each thread has a connection of its own, and the time to make and end them is not counted."""
    marks: list[float] = []
    together = threading.Barrier(CALLERS, action=lambda: marks.append(time.perf_counter()), timeout=60)

    def call(_: int) -> None:
        with ExitStack() as stack:
            add = connect(stack)
            add(0)
            together.wait()
            for _ in range(each):
                add(1)
            together.wait()

    with ThreadPoolExecutor(CALLERS) as threads:
        list(threads.map(call, range(CALLERS)))
    return CALLERS * each / (marks[1] - marks[0])


async def rate_of_tasks(url: str, each: int = 400) -> float:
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
        return stack.enter_context(Pyro5.api.Proxy(pyro_uri)).add

    def through_rpyc(stack: ExitStack) -> Add:
        return stack.enter_context(rpyc.connect("127.0.0.1", int(rpyc_port))).root.add

    def through_rpyc_afresh(stack: ExitStack) -> Add:
        """As it is usually written, where to look the method up is a round trip of its own."""
        counter = stack.enter_context(rpyc.connect("127.0.0.1", int(rpyc_port))).root
        return lambda n: counter.add(n)

    peers = {"dself": through_dself, "Pyro5": through_pyro, "RPyC": through_rpyc, "RPyC, afresh": through_rpyc_afresh}
    rounds: dict[str, list[tuple[float, float]]] = {name: [] for name in peers}
    for _ in range(ROUNDS):
        for name, connect in peers.items():
            with ExitStack() as stack:
                serial = microseconds_a_call(connect(stack))
            rate = asyncio.run(rate_of_tasks(url)) if name == "dself" else rate_of_threads(connect)
            rounds[name].append((serial, rate))

    figures = {name: [median(column) for column in zip(*rows, strict=True)] for name, rows in rounds.items()}
    for name, (serial, rate) in figures.items():
        print(f"{name:12} {serial:6.1f} µs a call, {rate:7.0f} calls a second from {CALLERS} callers")
    serial, rate = figures.pop("dself")
    time_ratio = serial / min(it[0] for it in figures.values())
    rate_ratio = rate / max(it[1] for it in figures.values())
    print(f"{time_ratio:.2f} of the faster peer's time (goal: 1/3), {rate_ratio:.1f} times its rate (goal: 10)")
    return time_ratio <= 1 / 3 and rate_ratio >= 10


if sys.argv[1] == "serve":
    serve(sys.argv[2])
else:
    with (
        server(sys.argv[1], "node", "--name=alpha", "--memory", "--listen=127.0.0.1:0", "--log=error") as url,
        server(sys.executable, __file__, "serve", "Pyro5") as pyro_uri,
        server(sys.executable, __file__, "serve", "RPyC") as rpyc_port,
    ):
        sys.exit(not measure(url, pyro_uri, rpyc_port))
