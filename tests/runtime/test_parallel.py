import threading
import weakref

import numpy as np
import pytest

from patchsample.runtime.parallel import over_rows, thread_map


def test_nested_maps_keep_their_order(monkeypatch):
    monkeypatch.setenv("PATCHSAMPLE_THREADS", "3")
    table = thread_map(lambda i: thread_map(lambda j: (i, j), range(5)), range(7))
    assert table == [[(i, j) for j in range(5)] for i in range(7)]
    assert over_rows(lambda start, stop: (start, stop), 5, rows=2) == [(0, 2), (2, 4), (4, 5)]


@pytest.mark.parametrize("bad", range(4))
def test_an_error_on_any_thread_reaches_the_caller(bad, monkeypatch):
    monkeypatch.setenv("PATCHSAMPLE_THREADS", "3")
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda i: 1 / (i - bad), range(4))


def test_a_nested_map_holds_on_to_nothing_once_it_returns(monkeypatch):
    monkeypatch.setenv("PATCHSAMPLE_THREADS", "2")
    both_busy = threading.Barrier(2, timeout=30)

    def outer(_):
        both_busy.wait()
        data = np.zeros(2)
        watcher = weakref.ref(data)
        thread_map(data.__getitem__, range(2))
        del data
        freed = watcher() is None
        both_busy.wait()
        return freed

    assert thread_map(outer, range(2)) == [True, True]
