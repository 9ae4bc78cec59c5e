import math
import os
import socket

import pytest

from dampwing import parallel
from dampwing.errors import DampwingError
from dampwing.parallel import map_tasks


@pytest.mark.parametrize("workers", [1, 2])
def test_each_result_comes_back_under_its_index(workers):
    results = dict(map_tasks(math.factorial, range(12), workers=workers))
    assert results == {n: math.factorial(n) for n in range(12)}


def test_items_are_drawn_only_as_workers_free_up():
    items = iter(range(1000))
    results = map_tasks(abs, items, workers=2)
    next(results)
    results.close()
    assert next(items) == 2 * parallel.TASKS_PER_WORKER


def test_a_failing_task_raises_in_the_caller():
    with pytest.raises(ValueError, match="negative"):
        list(map_tasks(math.factorial, [3, -1], workers=2))


def test_a_dead_local_worker_is_a_refusal():
    with pytest.raises(DampwingError, match="worker process died"):
        list(map_tasks(os._exit, [1], workers=2))


def test_zero_workers_are_refused():
    with pytest.raises(DampwingError, match="at least 1"):
        map_tasks(abs, [1], workers=0)


def test_a_cluster_finishes_after_losing_a_worker(cluster):
    results = {}
    for index, total in map_tasks(sum, ([n, 1] for n in range(20)), scheduler=cluster.address):
        results[index] = total
        if len(results) == 3:
            cluster.kill_worker()
    assert results == {n: n + 1 for n in range(20)}


def test_an_absent_scheduler_is_a_refusal(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(DampwingError, match="no dask scheduler"):
            list(map_tasks(abs, [1], scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}"))
