from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import PATIENCE, SHOP, until

import dself
import dself.aio


async def test_a_repeat_ends_as_the_first_call_did(alpha):
    async with dself.aio.connect(alpha.url) as client:
        shop = await client.evaluate(SHOP)
        assert [await shop.buy(1, once=key) for key in "abab"] == [8, 7, 8, 7]
        assert await shop.pipeline().buy(1).fetch(depth=1, once="a") == 8


def test_a_keyed_call_waits_out_a_restart(start_node, tmp_path):
    node = start_node("alpha", "--data", tmp_path)
    with dself.connect(node.url, timeout=PATIENCE) as client, ThreadPoolExecutor() as threads:
        shop = client.evaluate(f"shop <- {SHOP}. shop")
        assert shop.buy(2, once="before") == 7
        node.kill()
        until(lambda: not client.is_linked)
        calls = [threads.submit(shop.buy, 2, once=key) for key in ["before", "during"]]
        with pytest.raises(dself.Unreachable):
            shop.buy(1)
        node.start()
        assert [call.result() for call in calls] == [7, 5]


def test_codes_and_details_go_both_ways(client):
    with pytest.raises(dself.User, match=r"none left \(code outOfStock\)") as caught:
        client.evaluate("[| :d | error: 'none left' Code: 'outOfStock' Details: d]", {"tea": [1, None]})
    assert (caught.value.code, caught.value.details) == ("outOfStock", {"tea": [1, None]})

    def fail(details):
        raise dself.Error("no rate", code="noRate", details={"for": details})

    catch = client.evaluate("[| :f. :x | [f value: x] onError: [| :e | (e code & e details & e message) asVector]]")
    assert catch(fail, "XYZ").fetch() == ["noRate", {"for": "XYZ"}, "no rate"]
    code, details, message = catch(fail, client.lobby).fetch()
    assert (code, details) == ("noRate", None)
    assert "the details, at ['for'], cannot be sent" in message
