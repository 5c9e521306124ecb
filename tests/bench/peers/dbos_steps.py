"""Times DBOS on the PostgreSQL at a URL: workflows of five steps, one at a time and then 64 at once."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

from dbos import DBOS

STEPS = 5


@DBOS.step()
def increment(n: int) -> int:
    return n + 1


@DBOS.workflow()
def count_up(n: int) -> int:
    for _ in range(STEPS):
        n = increment(n)
    return n


def steps_a_second(workflows: int, threads: int) -> float:
    with ThreadPoolExecutor(threads) as pool:
        began = perf_counter()
        results = list(pool.map(count_up, range(workflows)))
        seconds = perf_counter() - began
    assert results == [n + STEPS for n in range(workflows)]
    return workflows * STEPS / seconds


# The server's own encoding may be one whose text the driver leaves as bytes.
os.environ["PGCLIENTENCODING"] = "UTF8"
DBOS(config={"name": "bench", "system_database_url": sys.argv[1], "run_admin_server": False, "log_level": "ERROR"})
DBOS.launch()
steps_a_second(10, 1)
print(f"alone {1e6 / steps_a_second(40, 1):.0f} together {steps_a_second(640, 64):.0f}")
DBOS.destroy()
