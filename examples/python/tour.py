"""Uses each ability of the `Objects` service. Usage: tour.py [HOST:PORT]"""

import sys
from concurrent.futures import ThreadPoolExecutor

from client import DselfError, Remote, lobby_at


def deposit_one(account: Remote) -> None:
    with account.locked() as held:
        balance = held.send("balance")
        assert isinstance(balance, int)
        held.send("balance:", balance + 1)


def main(address: str) -> None:
    lobby = lobby_at(address)
    print("a sum:", lobby.evaluate("3 + 4"))
    print("with arguments:", lobby.evaluate("[| :a. :b | a * b]", 2**70, -3))

    account = lobby.evaluate("(| balance <- 0. owner |)")
    assert isinstance(account, Remote)
    print("slots:", account.slot_names())
    account.send("owner:", {"phones": ["555-0100", None, b"\x01", 1.5, True]})
    print("a copy:", account.send("owner", copy=True))

    changes = account.watch("balance")
    print("watched:", next(changes))
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(deposit_one, [account] * 80))
    print("watched:", next(changes))
    changes.close()
    print("after 80 locked deposits:", account.send("balance"))

    for source in ["3 frobnicate", "error: ('é' copySize: 100000 FillingWith: 'é')"]:
        try:
            lobby.evaluate(source)
        except DselfError as error:
            print("failed:", error.code.name, error.kind)
    for seconds in [0.5, 0]:
        try:
            lobby.evaluate("process this sleep: 60000", timeout=seconds)
        except DselfError as error:
            print("too slow:", error.kind)
    print("a large result:", len(str(lobby.evaluate("[| :text | text, text]", "x" * 3_000_000))))
    account.release()
    try:
        account.send("balance")
    except DselfError as error:
        print("released:", error.code.name, error.kind)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:1099")
