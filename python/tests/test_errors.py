import asyncio
import pickle
import re
import traceback

import pytest
from harness import HANG, REPOSITORY, until

import dself
import dself.aio


def test_every_kind_has_its_class():
    source = (REPOSITORY / "common/src/error_kind.rs").read_text()
    kinds = dict(re.findall(r'^    ([A-Z]\w+) "(\w+)"', source, re.MULTILINE))
    assert "Unreachable" in kinds
    assert {name: getattr(dself, name).kind for name in kinds if name in dself.__all__} == kinds


def test_an_error_prints_with_its_trace_across_nodes(client, beta):
    client.lobby["beta"].evaluate("_AddSlots: (| inner = (3 frobnicate) |)")
    client.evaluate("_AddSlots: (| outer = (beta inner + 1) |)")
    with pytest.raises(dself.NotUnderstood) as caught:
        client.lobby.outer()
    error = caught.value
    assert (error.kind, error.node, error.code, error.details) == ("notUnderstood", "beta", None, None)
    printed = "".join(traceback.format_exception(error))
    assert re.search(r"dself\.NotUnderstood: .*frobnicate.*inner.*beta.*outer.*alpha", printed, re.DOTALL)

    again = pickle.loads(pickle.dumps(error))
    assert (type(again), str(again), again.node) == (dself.NotUnderstood, str(error), "beta")


def test_a_deadline_is_a_timeout_and_cancels_the_call_on_every_node(client, beta):
    far = client.lobby["beta"]
    far.evaluate(HANG)

    def times_out_while_waiting():
        with pytest.raises(dself.Timeout):
            client.evaluate("beta hang", timeout=0.2)
        return far["state"] != "idle"

    until(times_out_while_waiting)
    until(lambda: far["state"] == "unwound")
    assert client.evaluate("1", timeout=float("inf")) == 1


async def test_the_error_of_a_fork_is_logged(client, alpha, caplog):
    async with dself.aio.connect(alpha.url) as other:
        client.evaluate("[error: 'the mail was not sent'] fork. nil")
        await other.evaluate("[error: 'the till is empty'] fork. nil")
        while len(caplog.records) < 2:
            await asyncio.sleep(0.01)
    assert {(record.name, record.levelname) for record in caplog.records} == {("dself", "WARNING")}
    assert "the mail was not sent" in caplog.text and "the till is empty" in caplog.text
