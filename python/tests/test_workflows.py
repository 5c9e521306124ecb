from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import PATIENCE, Node

import dself

DESK = """desk <- (| parent* = traits oddball. verdict.
    file: id = ([[verdict] await] forkWorkflowNamed: id) |). desk"""


def test_a_workflow_is_found_by_name_after_a_restart(start_node: Callable[..., Node], tmp_path: Path) -> None:
    node = start_node("alpha", "--data", tmp_path)
    with dself.connect(node.url, timeout=PATIENCE) as client:
        assert client.evaluate(DESK).file("claim 17")["state"] == "running"
    node.kill()
    node.start()
    with dself.connect(node.url, timeout=PATIENCE) as client, ThreadPoolExecutor() as threads:
        value = threads.submit(client.lobby["workflows"].at("claim 17").value)
        client.lobby["desk"]["verdict"] = "approved"
        assert value.result() == "approved"
