import copy
import gc
import pickle
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BINARY, HANG, SHOP, until

import dself


def test_slots_and_messages(client):
    shop = client.evaluate(SHOP)
    shop["stock"] -= 2
    shop["prices"].at("tea", Put=5)
    shop.define("owner", "Ada")
    assert (shop["stock"], shop.stock(), shop.get("owner")) == (7, 7, "Ada")
    assert shop.priceOf("tea", Times=3) == shop.send("priceOf:Times:", "tea", 3) == 15
    assert shop.fetch() == {"stock": 7, "listener": None, "prices": {"tea": 5}, "owner": "Ada"}
    assert shop.fetch(depth=1)["prices"] == shop["prices"]
    assert shop.evaluate("[| :a. :b | stock + a + b]", 3, 4) == 14
    assert client.evaluate("[| :a. :b. :c | a - b - c]")(9, 3, 1) == 5


def test_a_pipeline_goes_through_other_nodes_and_can_be_used_again(client, beta):
    client.lobby["beta"].evaluate(f"shop <- {SHOP}")
    shop = client.lobby.pipeline()["beta"]["shop"]
    assert shop.priceOf("tea", Times=3).send("+", 1).run() == 13
    assert shop.set("stock", [1]).get("stock").fetch() == [1]


@pytest.mark.parametrize(
    "mistake, advice",
    [
        (lambda shop: shop.priceOf("tea", 3), "the rest by keyword"),
        (lambda shop: shop.priceOf("tea", times=3), "begins with a capital"),
        (lambda shop: shop[0], "use at"),
        (lambda shop: list(shop), "not iterable"),
        (lambda shop: bool(shop.stock), r"write stock\(\)"),
        (lambda shop: shop.buy(shop.stock), r"write stock\(\)"),
        (lambda shop: shop.buy(shop.pipeline().stock()), r"write run\(\)"),
        (lambda shop: setattr(shop, "stock", 1), r"use set\('stock'"),
        (lambda shop: shop["_Clone"], "cannot name a slot"),
        (lambda shop: shop.send("buy:"), "takes 1 argument"),
        (lambda shop: shop.buy(1, once=""), "cannot be empty"),
        (lambda shop: shop.buy(1, timeout=float("nan")), "NaN"),
        (pickle.dumps, "cannot be pickled"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(client, mistake, advice):
    shop = client.evaluate(SHOP)
    with pytest.raises((TypeError, ValueError, AttributeError, dself.Invalid), match=advice):
        mistake(shop)
    assert shop["stock"] == 9


def test_objects_compare_and_hash_by_identity(client, alpha):
    client.evaluate("a <- list copyRemoveAll. b <- list copyRemoveAll")
    with dself.connect(alpha.url) as other:
        assert {client.lobby["a"], client.lobby["a"], other.lobby["a"]} == {client.lobby["a"]}
        with pytest.raises(TypeError, match="its own client"):
            client.lobby["a"].add(other.lobby["b"])
    assert client.lobby["a"] != client.lobby["b"]
    assert client.lobby == client.evaluate("lobby") != "lobby"


def test_tools_that_probe_an_object_run_nothing(client, alpha):
    source = "(| parent* = (| at: key Put: value = (1) |). runs <- 0. printString = (runs: runs + 1) |)"
    spy = client.evaluate(source)
    assert copy.copy(spy) == copy.deepcopy([spy])[0] == spy
    assert not any(hasattr(spy, name) for name in ["_repr_html_", "__array__", "__wrapped__", "_Clone"])
    assert {"runs", "at", "printString", "fetch"} <= set(dir(spy))
    shown = repr(spy)
    assert (str(spy), spy["runs"]) == (shown, 0)
    alpha.kill()
    assert repr(spy) == shown
    assert "fetch" in dir(spy)


def test_an_object_is_let_go_when_python_collects_it(client, alpha):
    def status():
        return subprocess.run([BINARY, "status", "--node", alpha.url], capture_output=True, text=True).stdout

    objects = client.evaluate("(vector copySize: 37) mapBy: [list copyRemoveAll]").fetch(depth=1)
    until(lambda: "37 exports" in status())
    del objects
    gc.collect()
    until(lambda: " 0 exports" in status())


def test_threads_share_an_object_and_take_turns_at_its_lock(client):
    shop = client.evaluate(SHOP)

    def restock(_):
        with shop.lock() as held:
            held["stock"] += 1
            return held.token

    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(restock, range(200)))) == 200
    assert shop["stock"] == 209


def test_a_hold_covers_other_objects_and_ends_with_its_block(client):
    shop, other = client.evaluate(SHOP), client.evaluate(SHOP)
    with pytest.raises(KeyError), shop.lock() as held, held.with_(other).lock() as both:
        both.with_(shop).buy(1)
        with pytest.raises(dself.Timeout):
            other.lock(timeout=0)
        raise KeyError
    with pytest.raises(dself.LockLost):
        held.buy(1)
    with shop.lock() as again, other.lock():
        assert again["stock"] == 8


def test_a_watch_gives_each_change_until_it_is_closed(client):
    shop = client.evaluate(SHOP)
    changes = shop.watch("stock")
    shop.buy(2)
    shop["stock"] = shop
    assert [next(changes) for _ in range(3)] == [(9, 0), (7, 0), dself.Change(value=shop, missed=0)]
    threading.Timer(0.1, changes.close).start()
    assert list(changes) == []
    changes = shop.watch("stock")
    client.close()
    assert list(changes) == []


DESK = """(| parent* = traits clonable. claims = dictionary copyRemoveAll.
    owed: tenant = (claims at: tenant IfAbsent: [error: 'nothing is filed' Code: 'notFound']).
    file: amount For: tenant = (
        claims at: tenant Put: (claims at: tenant IfAbsent: [vector]), amount asVector. nil) |)"""


def test_a_watch_follows_a_query_through_its_errors(client):
    desk = client.evaluate(DESK)
    with desk.watch("owed:", "acme") as owed:
        with pytest.raises(dself.Error, match="nothing is filed"):
            next(owed)
        desk.send("file:For:", [1], "other")
        desk.send("file:For:", [5], "acme")
        assert next(owed) == ([5], 0)
    assert next(desk.watch("claims")).value == {"other": [1], "acme": [5]}
    assert next(desk.watch("claims", depth=0)).value == desk["claims"]
    with pytest.raises(dself.NotAtomic):
        desk.watch("file:For:", [1], "acme")


def test_other_threads_run_while_one_waits(client):
    client.evaluate(HANG)
    with ThreadPoolExecutor() as threads:
        call = threads.submit(client.lobby.hang)
        until(lambda: client.lobby["state"] == "waiting")
        client.close()
        assert isinstance(call.exception(), dself.OutcomeUnknown)
    with pytest.raises(dself.Unreachable, match="closed"):
        client.evaluate("1")


def test_output_comes_whole_and_in_order(alpha):
    pieces = []
    with dself.connect(alpha.url, on_output=pieces.append) as client:
        client.evaluate("1 to: 20000 Do: [| :i | i printLine]")
        until(lambda: "".join(pieces).endswith("20000\n"))
    assert "".join(pieces).split() == [str(i) for i in range(1, 20001)]
