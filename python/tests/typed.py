"""For mypy, which fails on an `ignore` that is not needed: what a user's type checker accepts and refuses."""

import asyncio

import dself
import dself.aio


class Rates:
    @dself.expose
    def convert(self, cents: int) -> int:
        return cents


def blocking() -> int:
    with dself.connect("//127.0.0.1", timeout=5) as client:
        shop: dself.Object = client.lobby["shop"]
        shop.subscribe(client.export(Rates()))
        with shop.lock() as held:
            held["stock"] -= Rates().convert(1)
        Rates().convert("1")  # type: ignore[arg-type]
        shop.buy(2, timeout="soon")  # type: ignore[arg-type]
        return next(shop.watch("stock")).missed + held.token


async def awaiting() -> int:
    async with dself.aio.connect("//127.0.0.1") as client:
        shop: dself.aio.Object = await client.lobby.pipeline()["shop"].copy().run(once="key")
        await asyncio.create_task(shop.priceOf("tea", Times=3))
        shop.buy(2)  # type: ignore[unused-coroutine]
        shop["stock"] = 9  # type: ignore[index, assignment]
        _: dself.Object = shop  # type: ignore[assignment]
        async with shop.lock() as held, shop.watch("stock") as changes:
            return (await anext(changes)).missed + held.token
