import heapq
import os
import sys
import time

import numba.core.caching
import numpy as np
import pytest
import towns

import contraflow
from contraflow.flows._engines import heap, precompiling
from contraflow.flows._engines.kernels import STAPLES, announcing_compilation, kernel

TRIPLE = """
from contraflow.flows._engines.kernels import staple

@staple
def triple(number: int) -> int:
    return 3 * number
"""


def double(number):
    return 2 * number


def test_a_kernel_runs_where_no_cache_can_be_written_and_says_that_it_compiles(monkeypatch):
    def read_only(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", read_only)
    compiled, said = kernel(double), []
    with announcing_compilation(said.append):
        assert (compiled(2), compiled(0.5)) == (4, 1.0)
    assert compiled.compiler.stats.cache_path is None
    assert len(said) == 1
    with announcing_compilation(said.append):
        assert compiled(3) == 6
    assert len(said) == 1


def test_a_plan_calls_each_staple_with_the_types_that_it_declares():
    contraflow.plan(towns.random_grid(1)).map()
    wrong = [each for each in STAPLES if precompiling.signature(each) not in each.signatures]
    assert STAPLES
    assert not wrong


@pytest.fixture
def triple(tmp_path, monkeypatch):
    """The only staple, never yet compiled, on a machine with two cores."""
    (tmp_path / "tripling.py").write_text(TRIPLE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    monkeypatch.setattr(precompiling, "_cores", lambda: 2)
    import tripling

    monkeypatch.setattr(precompiling, "STAPLES", [STAPLES.pop()])
    yield tripling.triple
    del sys.modules["tripling"]


@pytest.mark.parametrize("works", [True, False], ids=["a helper", "a helper that fails"])
def test_a_first_run_takes_a_staple_from_a_helper_or_else_compiles_it(triple, works, monkeypatch):
    if not works:
        monkeypatch.delenv("PYTHONPATH")
    with precompiling.compiling_ahead():
        assert numba.njit(double)(2) == 4
        while precompiling.awaited[triple.compiler].func is precompiling._withdraw:
            time.sleep(0.01)
        assert triple(2) == 6
    assert sum(triple.compiler.stats.cache_hits.values()) == works


@kernel
def sorted_by_heap(keys, takes, entries, taken):
    size = count = 0
    for item in range(len(keys)):
        size = heap.push(entries, size, keys[item], item)
        while size and (takes[item] or item == len(keys) - 1):
            taken[count], count, takes[item] = entries[0].item, count + 1, False
            size = heap.pop(entries, size)


def test_the_heap_gives_what_pythons_does_ties_and_all():
    rng = np.random.default_rng(0)
    for count in (1, 2, 3, 500):
        keys, takes = rng.integers(0, 20, count).astype(float), rng.random(count) < 0.4
        waiting, expected = [], []
        for item in range(count):
            heapq.heappush(waiting, (keys[item], item))
            expected += [heapq.heappop(waiting)[1]] if takes[item] else []
        taken = np.empty(count, dtype=np.int64)
        sorted_by_heap(keys, takes, heap.new_heap(count), taken)
        assert taken.tolist() == expected + [item for _, item in sorted(waiting)]
