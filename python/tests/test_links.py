import subprocess
import time

import pytest
from harness import BINARY, SHOP, until

import dself


def test_a_bad_url_and_a_node_that_is_down_are_named(alpha):
    with pytest.raises(dself.Invalid, match="scheme"):
        dself.connect("http://127.0.0.1")
    with pytest.raises(dself.Unreachable, match="is named 'alpha'"):
        dself.connect(f"//{alpha.address}/beta")
    alpha.kill()
    with pytest.raises(dself.Unreachable, match=alpha.address):
        dself.connect(alpha.url)


def test_a_url_may_list_hosts(start_node):
    one, two = start_node("alpha"), start_node("alpha")
    one.kill()
    with dself.connect(f"//{one.address},{two.address}/alpha") as client:
        assert (client.node_name, client.evaluate("3 + 4")) == ("alpha", 7)
        two.kill()
        until(lambda: not client.is_linked)
        one.start()
        assert client.evaluate("3 + 4") == 7


def test_tls(start_node, tmp_path):
    for folder in ["ours", "theirs"]:
        subprocess.run([BINARY, "certs", tmp_path / folder, "--host", "127.0.0.1"], check=True, capture_output=True)
    node = start_node("alpha", "--tls", tmp_path / "ours")
    with dself.connect(node.url, tls=tmp_path / "ours") as client:
        assert client.evaluate("3 + 4") == 7
    with pytest.raises(dself.Unauthenticated):
        dself.connect(node.url, tls=str(tmp_path / "theirs"))
    with pytest.raises(FileNotFoundError, match="ca.pem"):
        dself.connect(node.url, tls=tmp_path)


def test_objects_and_watches_outlive_a_restart(start_node, tmp_path):
    node = start_node("alpha", "--data", tmp_path)
    with dself.connect(node.url) as client:
        shop = client.evaluate(f"shop <- {SHOP}. shop")
        changes = shop.watch("stock")
        assert (shop.buy(2), next(changes), next(changes)) == (7, (9, 0), (7, 0))
        node.kill()
        until(lambda: not client.is_linked)
        with pytest.raises(dself.Unreachable):
            shop.buy(1)
        node.start()
        assert next(changes) == (7, 1)
        assert shop.buy(1) == 6


def test_a_lock_outlasts_its_lease_while_python_makes_no_call(start_node):
    with dself.connect(start_node("alpha", "--lease", "3").url) as client, client.evaluate(SHOP).lock() as held:
        time.sleep(4)
        assert held.buy(1) == 8
