"""Under gevent and eventlet, each in an interpreter of its own."""

import textwrap

import pytest
from harness import HANG, finish, start_python

PRELUDES = {
    "gevent": "from gevent import monkey, spawn, sleep; monkey.patch_all(); join = lambda it: it.get()",
    "eventlet": "from eventlet import monkey_patch, spawn, sleep; monkey_patch(); join = lambda it: it.wait()",
}


def run(prelude, script, node):
    quiet = "import sys, warnings; warnings.simplefilter('ignore')"
    return finish(start_python(f"{quiet}\n{prelude}\nimport dself\n{textwrap.dedent(script)}", node.url))


@pytest.mark.parametrize("library", PRELUDES)
def test_calls_locks_watches_and_callbacks_overlap(alpha, library):
    script = """
        client = dself.connect(sys.argv[1])
        till = client.evaluate("(| parent* = traits clonable. sum <- 0. gate = semaphore copy |)")

        def pay():
            with till.lock() as held:
                before = held["sum"]
                sleep(0.001)
                held["sum"] = before + 1

        waiters = [spawn(till.evaluate, "gate wait. 1") for _ in range(200)]
        watcher = spawn(lambda: next(it.value for it in till.watch("sum") if it.value == 20))
        for payer in [spawn(pay) for _ in range(20)]: join(payer)
        till.evaluate("200 do: [gate signal]")
        print(join(watcher), sum(map(join, waiters)))
        print(client.evaluate("[| :f | f value: 1]", lambda n: n + client.evaluate("[| :g | g value]", lambda: 2)))
        client.close()
    """
    assert run(PRELUDES[library], script, alpha) == (0, "20 200\n3\n", "")


@pytest.mark.parametrize("library", PRELUDES)
def test_a_greenlet_that_is_killed_cancels_its_call(client, alpha, library):
    client.evaluate(HANG)
    script = """
        lobby = dself.connect(sys.argv[1]).lobby
        call = spawn(lobby.hang)
        while lobby["state"] != "waiting": sleep(0.01)
        call.kill()
        while lobby["state"] != "unwound": sleep(0.01)
    """
    assert run(PRELUDES[library], script, alpha) == (0, "", "")


def test_a_thread_of_the_pool_can_share_a_client(alpha):
    script = """
        from gevent import get_hub
        client = dself.connect(sys.argv[1])
        print(get_hub().threadpool.spawn(client.evaluate, "1 + 1").get())
    """
    assert run(PRELUDES["gevent"], script, alpha) == (0, "2\n", "")


def test_a_program_that_is_half_patched_is_refused(alpha):
    code, _, errors = run(
        "from gevent import monkey; monkey.patch_all(thread=False)", "dself.connect(sys.argv[1])", alpha
    )
    assert code == 1 and "under gevent, dself needs both threading and select" in errors
