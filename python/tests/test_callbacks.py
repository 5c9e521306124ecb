import gc
import threading
import weakref

import pytest
from harness import PATIENCE, SHOP, until

import dself
from dself import _workers


def test_a_callable_is_a_block_on_any_node(client, beta):
    mapping = client.lobby["beta"].evaluate("[| :f | (1 & 2 & 3) asVector copy mapBy: f]")
    assert mapping(lambda n: n * n).fetch() == [1, 4, 9]
    assert mapping(lambda: [None]).fetch() == [[None]] * 3
    assert mapping(lambda *all: len(all)).fetch() == [2] * 3
    with pytest.raises(dself.NotUnderstood, match="takes 3 argument"):
        mapping(lambda a, b, c: 0)


def test_a_callback_is_served_while_python_makes_no_call(client, alpha):
    heard = threading.Event()
    client.lobby.define("shop", client.evaluate(SHOP))
    dself.connect(alpha.url).lobby["shop"].subscribe(lambda stock: heard.set())
    gc.collect()
    client.evaluate("[shop buy: 1] fork")
    assert heard.wait(PATIENCE)


def test_callbacks_call_back_into_the_network_many_deep_and_many_at_once(client):
    apply = client.evaluate("[| :f. :n | f value: n]")

    def count_down(n):
        return 0 if n == 0 else 1 + apply(count_down, n - 1)

    assert count_down(50) == 50
    source = "[| :f | ((vector copySize: 40) mapBy: [[f value: 3] fork]) mapBy: [| :each | each value]]"
    assert client.evaluate(source, count_down).fetch() == [3] * 40


def test_one_callback_too_many_fails_and_none_hangs(client, monkeypatch):
    monkeypatch.setattr(_workers, "MOST_CALLBACKS", 5)
    apply = client.evaluate("[| :f | f value]")

    def again():
        return apply(again)

    with pytest.raises(dself.Limit, match="5 callbacks are running"):
        again()
    assert apply(lambda: 1) == 1


def test_an_exception_reaches_self_as_an_error(client):
    def divide():
        return 1 / 0

    caught = client.evaluate("[| :f | [f value] onError: [| :e | e kind, ' ', e message]]")
    assert caught(divide) == "user ZeroDivisionError: division by zero"
    assert caught(lambda: exit_with("\ud800")) == r"user SystemExit: \ud800"
    assert "result of a callback, at [0], cannot be sent" in caught(lambda: [object()])
    assert caught(lambda: client.evaluate("3 frobnicate")).startswith("notUnderstood")
    with pytest.raises(dself.User, match=r"divide \(.*test_callbacks.py:\d+\)"):
        client.evaluate("[| :f | f value]", divide)


def exit_with(message):
    raise SystemExit(message)


class Rates:
    @dself.expose
    def convert(self, cents, to):
        return {to: cents * 2}

    @dself.expose("+")
    def plus(self, other):
        return other + 1

    @dself.expose
    @staticmethod
    def base():
        return "EUR"

    @property
    def trap(self):
        raise AssertionError("a property was run")

    def secret(self):
        return "secret"


def test_an_export_offers_only_what_is_marked(client):
    client.lobby.define("rates", client.export(Rates()))
    assert client.evaluate("(rates convert: 5 To: rates base) at: 'EUR'") == 10
    assert client.evaluate("rates + 1") == 2
    for selector in ["secret", "trap", "plus: 1", "value"]:
        with pytest.raises(dself.NotUnderstood, match=r"it has \[\+ base convert:To:\]"):
            client.evaluate(f"rates {selector}")
    with pytest.raises(TypeError, match="use client.export"):
        client.lobby["rates"] = Rates()


def test_an_export_that_could_not_work_is_refused(client):
    class Unfit:
        @dself.expose("at:Put:")
        def at(self, key): ...

    async def coroutine(): ...

    with pytest.raises(TypeError, match="cannot take the 2 argument"):
        client.export(Unfit())
    with pytest.raises(TypeError, match="no method that is marked"):
        client.export(object())
    with pytest.raises(TypeError, match="dself.aio"):
        client.lobby.define("f", coroutine)


def test_a_callback_keeps_its_identity_and_is_let_go_with_the_last_hold(client):
    rates, listeners = Rates(), client.evaluate("set copyRemoveAll")
    listeners.add(rates.secret)
    listeners.add(rates.secret)
    assert listeners.size() == 1
    listeners.remove(rates.secret)
    alive = weakref.ref(rates)
    del rates

    def is_let_go():
        client.evaluate("_GarbageCollect")
        return alive() is None

    until(is_let_go)
