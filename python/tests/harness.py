import asyncio
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]
BINARY = os.environ.get("DSELF_TEST_BINARY") or REPOSITORY / "target/debug/dself-under-test"
PATIENCE = 60

SHOP = """(| parent* = traits clonable. stock <- 9. listener. prices <- dictionary copyRemoveAll.
    priceOf: item Times: n = ((prices at: item IfAbsent: [4]) * n).
    buy: n = (stock: stock - n. listener isNil ifFalse: [listener value: stock]. stock).
    subscribe: block = (listener: block. self)
|)"""

# `hang` waits for ever, and `state` says how far it has got.
HANG = """_AddSlots: (| state <- 'idle'.
    hang = ([state: 'waiting'. process this sleep: 3600000] onReturn: [state: 'unwound']) |). nil"""


class Node:
    def __init__(self, name, *flags):
        self.command = [BINARY, "node", "--name", name, "--log", "error", *map(str, flags)]
        if "--data" not in flags:
            self.command.append("--memory")
        self.address = "127.0.0.1:0"
        self.start()

    def start(self):
        command, environment = [*self.command, "--listen", self.address], {"DSELF_LEASE": str(PATIENCE)}
        self.process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        line = self.process.stdout.readline()
        assert line.startswith("listening on "), line
        self.url = line.split()[-1]
        self.address = self.url.split("/")[2]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


async def until_slot(holder, slot, value):
    while await holder[slot] != value:
        await asyncio.sleep(0.01)


def start_python(source, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(source), *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(process):
    """Its exit code, output and errors."""
    try:
        output, errors = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    return process.returncode, output, errors
