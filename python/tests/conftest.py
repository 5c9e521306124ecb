"""Real nodes on loopback. `DSELF_TEST_BINARY` names the command, or else it is what `cargo test` has built."""

import asyncio
import inspect

import pytest
from harness import PATIENCE, Node

import dself


@pytest.fixture
def start_node():
    nodes = []

    def start(name, *flags):
        nodes.append(Node(name, *flags))
        return nodes[-1]

    yield start
    for node in nodes:
        node.kill()


@pytest.fixture
def alpha(start_node):
    return start_node("alpha")


@pytest.fixture
def client(alpha):
    with dself.connect(alpha.url, timeout=PATIENCE) as client:
        yield client


@pytest.fixture
def beta(start_node, client):
    """A second node, which is `beta` in the first one's lobby."""
    node = start_node("beta")
    client.lobby.send("_AddSlot:ConnectedTo:", "beta", node.url)
    return node


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Runs a test that is a coroutine."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters}
    asyncio.run(asyncio.wait_for(test(**arguments), 2 * PATIENCE))
    return True
