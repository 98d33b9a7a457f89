"""Several clients at once, each a process with a connection of its own."""

import multiprocessing
import time
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from bench.db.tables import Table
from bench.errors import BenchError
from bench.measure.client import Client
from bench.measure.searcher import Timing

CLIENTS = 8

# Forked workers share the data set's arrays instead of receiving copies.
FORK = multiprocessing.get_context("fork")


def _serve(address: str, table: Table, k: int, orders: Connection) -> None:
    """Ends with its parent, even one that is killed outright."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    with Client(address, table, k) as client, suppress(KeyboardInterrupt):
        while parent.sentinel not in wait([orders, parent.sentinel]):
            step, first, deadline = orders.recv()
            client.tune(step)
            orders.send(client.run(first, deadline - time.monotonic(), 1).latencies)


class Crowd(Client):
    """Probes as one client, and is timed as many."""

    backends = CLIENTS

    def __init__(self, address: str, table: Table, k: int) -> None:
        super().__init__(address, table, k)
        self._step = self.ladder[0]
        self._pipes, self._workers = [], []
        for _ in range(CLIENTS):
            near, far = FORK.Pipe()
            worker = FORK.Process(target=_serve, args=(address, table, k, far), daemon=True)
            worker.start()
            far.close()
            self._pipes.append(near)
            self._workers.append(worker)

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.kill()
            worker.join()
        super().__exit__()

    def tune(self, step: float) -> None:
        super().tune(step)
        self._step = step

    def run(self, first: int, seconds: float, at_least: int) -> Timing:
        """The clients start far apart in the list of queries, and stop together."""
        stride = len(self.data.queries) // CLIENTS
        total = Timing()
        while total.elapsed < seconds or len(total.latencies) < at_least:
            started = time.monotonic()
            position = (first + len(total.latencies)) // CLIENTS
            try:
                for i, pipe in enumerate(self._pipes):
                    pipe.send((self._step, position + i * stride, started + seconds))
                for pipe in self._pipes:
                    total.latencies += pipe.recv()
            except (EOFError, ConnectionError):
                raise BenchError("one of the clients failed") from None
            total.elapsed += time.monotonic() - started
        return total
