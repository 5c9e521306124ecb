import asyncio
import gc

import pytest
from harness import HANG, SHOP, until, until_slot

import dself
import dself.aio


async def test_calls_locks_and_pipelines(alpha):
    async with dself.aio.connect(alpha.url) as client:
        shop = await client.evaluate(SHOP)
        assert isinstance(shop, dself.aio.Object)
        assert await asyncio.gather(*(shop.buy(1) for _ in range(500))) == list(range(8, -492, -1))

        async def restock():
            async with shop.lock() as held:
                await held.set("stock", await held["stock"] + 10)

        await asyncio.gather(*(restock() for _ in range(50)))
        assert await asyncio.create_task(shop.pipeline().subscribe(None).fetch(depth=1)) == {
            "stock": 9,
            "listener": None,
            "prices": await shop["prices"],
        }
        assert "priceOf" in dir(shop)
        with pytest.raises(dself.NotUnderstood):
            await shop.frobnicate()
    with pytest.raises(dself.Unreachable, match="closed"):
        await shop.buy(1)


async def test_cancelling_a_task_cancels_the_call_on_every_node(alpha, beta):
    client = await asyncio.create_task(dself.aio.connect(alpha.url))
    far = await client.lobby["beta"]
    await far.evaluate(HANG)
    call = asyncio.create_task(client.evaluate("beta hang"))
    await until_slot(far, "state", "waiting")
    call.cancel()
    await until_slot(far, "state", "unwound")

    call = asyncio.create_task(client.evaluate("beta hang"))
    await until_slot(far, "state", "waiting")
    await client.close()
    with pytest.raises(dself.OutcomeUnknown):
        await call


async def test_a_cancelled_wait_for_a_lock_leaves_it_free(alpha):
    async with dself.aio.connect(alpha.url) as client:
        for turns in range(100):
            waiting = asyncio.create_task(client.lobby.lock())
            for _ in range(turns):
                await asyncio.sleep(0)
            if not waiting.cancel():
                await waiting.result().unlock()
        async with client.lobby.lock(timeout=30) as held:
            assert held.token > 0


async def test_callbacks_may_be_coroutines_and_are_cancelled_with_their_callers(alpha):
    async with dself.aio.connect(alpha.url) as client:
        apply = await client.evaluate("[| :f. :n | f value: n]")

        async def count_down(n):
            return 0 if n == 0 else 1 + await apply(count_down, n - 1)

        assert await count_down(50) == 50
        with pytest.raises(dself.User, match="ZeroDivisionError"):
            await apply(lambda n: 1 / n, 0)

        entered, left = asyncio.Event(), asyncio.Event()

        class Sleeper:
            @dself.expose
            async def sleep(self):
                try:
                    entered.set()
                    await asyncio.sleep(3600)
                finally:
                    left.set()

        call = asyncio.create_task(client.evaluate("[| :it | it sleep]", client.export(Sleeper())))
        await entered.wait()
        call.cancel()
        await left.wait()


async def test_a_watch_loses_no_change_to_a_cancelled_wait(alpha):
    async with dself.aio.connect(alpha.url) as client:
        shop = await client.evaluate(SHOP)
        async with shop.watch("stock") as changes:
            assert await anext(changes) == (9, 0)
            for stock in range(20):
                reading = asyncio.ensure_future(anext(changes))
                await shop.set("stock", stock)
                assert await (anext(changes) if reading.cancel() else reading) == (stock, 0)
            asyncio.get_running_loop().call_later(0.05, changes.close)
            assert [change async for change in changes] == []
        async for change in shop.watch("stock"):
            assert change.value == 19
            await client.close()


def test_another_event_loop_is_refused(alpha):
    client = asyncio.run(dself.aio.connect(alpha.url))
    with pytest.raises(RuntimeError, match="another event loop"):
        asyncio.run(client.evaluate("1"))


def test_a_client_that_has_outlived_its_loop_can_be_closed(client, alpha):
    async def take_lock():
        holder = await dself.aio.connect(alpha.url)
        return holder, await holder.lobby.lock()

    holder, _held = asyncio.run(take_lock())
    asyncio.run(holder.close())
    until(lambda: not holder.is_linked)
    client.lobby.lock().unlock()
    asyncio.run(holder.close())


async def test_a_dropped_client_lasts_while_it_has_a_call_or_a_callback(client, alpha):
    answers = asyncio.Queue()

    async def wait_and_subscribe():
        dropped = await dself.aio.connect(alpha.url)
        await dropped.evaluate("gate <- semaphore copy. state: 'waiting'. gate wait. nil")
        await dropped.lobby.set("listener", answers.put_nowait)
        answers.put_nowait("subscribed")

    client.evaluate("_AddSlots: (| state. listener |). nil")
    asyncio.ensure_future(wait_and_subscribe())  # noqa: RUF006
    await asyncio.to_thread(until, lambda: client.lobby["state"] == "waiting")
    gc.collect()
    client.evaluate("gate signal. nil")
    assert await answers.get() == "subscribed"
    gc.collect()
    await asyncio.to_thread(client.evaluate, "listener value: 7")
    assert await answers.get() == 7
