import os
import subprocess
import sys
import time

import pytest

from patchsample.files import staging, storage
from patchsample.report import results


def files(**contents):
    return results.with_report(contents, {"source": {"sha256": "1"}})


def test_only_what_is_known_to_be_abandoned_is_swept(tmp_path, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    alive = staging.temporary_path(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: ended.pid)
        dead = staging.temporary_path(tmp_path)
        patch.setattr(staging, "_machine_id", lambda: "another container")
        foreign = staging.temporary_path(tmp_path)
    released = tmp_path / f".patchsample-{ended.pid}-0123456789ab"
    for path in (alive, dead, foreign, released):
        path.mkdir()
        os.utime(path, (0, 0))  # As an old result that has just been moved aside.

    staging.sweep(tmp_path)
    assert set(tmp_path.iterdir()) == {alive, foreign, released}
    later = time.time() + 2 * 24 * 3600
    monkeypatch.setattr(time, "time", lambda: later)
    staging.sweep(tmp_path)
    assert set(tmp_path.iterdir()) == {alive}


@pytest.mark.parametrize("case", ["file", "new result", "replaced result", "shared folder"])
def test_every_new_name_is_synced(case, tmp_path, monkeypatch):
    def names(folder):
        return {entry.name: entry.inode() for entry in os.scandir(folder) if entry.name[0] != "."}

    def folders():
        return [tmp_path, *(path for path in tmp_path.rglob("*") if path.is_dir())]

    def fsync(descriptor):
        if os.path.isdir(descriptor):  # noqa: PTH112
            durable[os.fstat(descriptor).st_ino] = names(descriptor)

    folder = tmp_path / "a/b/result"
    if case in ("replaced result", "shared folder"):
        results.write_result(folder, files(old=b"old"))
    if case == "shared folder":
        (folder / "notes.txt").touch()
    durable = {path.stat().st_ino: names(path) for path in folders()}
    monkeypatch.setattr(os, "fsync", fsync)
    if case == "file":
        storage.write_file(folder / "new", b"new")
    else:
        results.write_result(folder, files(**{"new": b"new", "inner/new": b"new"}))
    for path in folders():
        assert durable.get(path.stat().st_ino) == names(path), path
