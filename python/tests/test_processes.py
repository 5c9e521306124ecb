"""Signals, exits and forks, each in an interpreter of its own."""

import signal

import pytest
from harness import HANG, finish, start_python, until

CALLS = {
    "blocking": "dself.connect(sys.argv[1]).evaluate('beta hang')",
    "aio": "async def main(): await (await dself.aio.connect(sys.argv[1])).evaluate('beta hang')\nasyncio.run(main())",
}


@pytest.mark.parametrize("style", CALLS)
def test_ctrl_c_cancels_the_call_on_every_node(client, alpha, beta, style):
    far = client.lobby["beta"]
    far.evaluate(HANG)
    prelude = "import asyncio, signal, sys, dself.aio\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
    # It stays alive, so that the call does not merely end with its link.
    script = f"try: exec({prelude + CALLS[style]!r})\nexcept KeyboardInterrupt: signal.pause()"
    python = start_python(script, alpha.url)
    until(lambda: far["state"] == "waiting")
    python.send_signal(signal.SIGINT)
    until(lambda: far["state"] == "unwound")
    python.terminate()
    assert finish(python) == (-signal.SIGTERM, "", "")


def test_the_interpreter_exits_with_calls_and_callbacks_under_way(client, alpha):
    client.evaluate(HANG)
    script = """
        import contextlib, sys, threading, time, dself
        client = dself.connect(sys.argv[1])
        held = client.lobby.lock()
        entered = threading.Semaphore(0)

        def spin():
            entered.release()
            while True: pass

        def for_ever(call, *arguments):
            while True:
                with contextlib.suppress(dself.Error):
                    call(*arguments)

        apply = client.evaluate("[| :f | f value]")
        calls = [[client.lobby.hang], [apply, spin], [apply, lambda: [{1: apply}] * 99], [client.evaluate, "1"]]
        for call in calls:
            threading.Thread(target=for_ever, args=call, daemon=True).start()
        entered.acquire()
        while client.lobby["state"] != "waiting": time.sleep(0.01)
    """
    for _ in range(3):
        assert finish(start_python(script, alpha.url)) == (0, "", "")
        until(lambda: client.lobby["state"] == "unwound")
        client.lobby.lock(timeout=20).unlock()


def test_a_forked_child_is_told_to_connect_again_and_leaves_the_parents_link_alone(alpha):
    script = """
        import os, sys, warnings, dself
        warnings.simplefilter("ignore", DeprecationWarning)
        client = dself.connect(sys.argv[1])
        items = client.evaluate("list copyRemoveAll").add(lambda: 7)
        held, changes = items.lock(), client.evaluate("(| x <- 1 |)").watch("x")
        if os.fork() == 0:
            for use in [items.size, lambda: items.add(print), held.unlock, changes.__next__, lambda: client.lobby]:
                try:
                    use()
                except dself.Invalid as error:
                    print(error)
            assert items in {held} and repr(items) and dir(items)
            client.close()
            del client, items, held, changes, use
            print(dself.connect(sys.argv[1]).evaluate("[| :f | f value]", lambda: "the child's own"))
            sys.exit()
        print(os.wait()[1], held.evaluate("first value"), next(changes).value)
        held.unlock()
    """
    advice = "this client was made before a fork: connect again in this process\n"
    assert finish(start_python(script, alpha.url)) == (0, advice * 5 + "the child's own\n0 7 1\n", "")


def test_a_client_that_is_closed_or_dropped_leaves_no_thread_or_file(alpha):
    script = """
        import os, sys, time, dself
        count = lambda: [len(os.listdir(f"/proc/self/{it}")) for it in ["task", "fd"]]
        # The first runtime in a process opens a pair of sockets that all later ones share.
        before = [it + more for it, more in zip(count(), [0, 2])]
        for _ in range(20):
            dself.connect(sys.argv[1]).evaluate("list copy")
            with dself.connect(sys.argv[1]) as client:
                client.evaluate("[| :f | f value]", lambda: 1)
        del client
        while count() != before: time.sleep(0.01)
    """
    assert finish(start_python(script, alpha.url)) == (0, "", "")


def test_an_asyncio_client_that_is_dropped_leaves_no_thread_or_file(alpha):
    script = """
        import asyncio, gc, os, sys, time, dself.aio
        count = lambda: [len(os.listdir(f"/proc/self/{it}")) for it in ["task", "fd"]]

        async def use():
            client = await dself.aio.connect(sys.argv[1])
            await client.evaluate("[| :f | f value]", lambda: 1)
            await client.evaluate("_GarbageCollect. list copy")

        async def in_a_loop_that_goes_on():
            before = [it + more for it, more in zip(count(), [0, 2])]
            for _ in range(10): await use()
            while count() != before: await asyncio.sleep(0.01)

        async def leave_news_unread():
            client = await dself.aio.connect(sys.argv[1], on_output=print)
            asyncio.ensure_future(client.evaluate("list copy"))
            for _ in range(2): await asyncio.sleep(0)
            time.sleep(0.05)

        asyncio.run(in_a_loop_that_goes_on())
        before = count()
        for _ in range(5): asyncio.run(leave_news_unread())
        while count() != before: gc.collect(), time.sleep(0.01)
    """
    assert finish(start_python(script, alpha.url)) == (0, "", "")
