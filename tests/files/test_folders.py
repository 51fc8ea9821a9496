import errno
import os
from pathlib import Path

import pytest

import patchsample as ps
from patchsample.report import results
from tests.helpers import photo, save_photo, snapshot

SOURCE = {"name": "a", "sha256": "1"}


def files(**contents):
    return results.with_report(contents, {"source": SOURCE})


@pytest.mark.parametrize("shared_with_user", [False, True])
@pytest.mark.parametrize("failing", ["fsync", "rename", "replace"])
@pytest.mark.parametrize("after", range(6))
def test_a_failure_at_any_step_leaves_a_whole_result_or_none(
    shared_with_user, failing, after, tmp_path, monkeypatch
):
    folder, old, new = tmp_path / "result", files(a=b"old", b=b"old"), files(a=b"new!", c=b"new!")
    results.write_result(folder, old)
    theirs = {"notes.txt": b"mine"} if shared_with_user else {}
    for name, data in theirs.items():
        (folder / name).write_bytes(data)
    real, calls = getattr(os, failing), iter(range(99))

    def flaky(*arguments):
        if next(calls) == after:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    def present():
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    with monkeypatch.context() as patch:
        patch.setattr(os, failing, flaky)
        try:
            results.write_result(folder, new)
        except ps.InputError as error:
            assert "no space left" in str(error)
    assert results.read_report(folder) is None or present() in (old | theirs, new | theirs)
    results.check_replaceable(folder, list(new), SOURCE, None, force=False)
    results.write_result(folder, new)
    assert present() == new | theirs
    assert list(tmp_path.iterdir()) == [folder]


def test_a_report_cannot_claim_files_outside_its_folder(tmp_path):
    (tmp_path / "precious").write_bytes(b"x")
    (tmp_path / "result").mkdir()
    (tmp_path / "result/mine").write_bytes(b"x")
    claims = files(**{"../precious": b"", str(tmp_path / "precious"): b""})
    (tmp_path / "result/report.json").write_bytes(claims["report.json"])
    results.write_result(tmp_path / "result", files(a=b"a"))
    assert (tmp_path / "precious").exists()


def test_save_replaces_another_picture_only_with_force_and_the_original_never(tmp_path):
    ps.compress(photo(16, 16, 0)).save(tmp_path / "out")
    other, before = ps.compress(photo(16, 16, 1)), snapshot(tmp_path)
    with pytest.raises(ps.InputError, match="different picture"):
        other.save(tmp_path / "out")
    assert snapshot(tmp_path) == before
    other.save(tmp_path / "out", force=True)
    assert Path(tmp_path / "out/image.psz").read_bytes() == other.archive
    with pytest.raises(ps.InputError, match="would overwrite it"):
        ps.compress(save_photo(tmp_path / "sampled.png")).save(tmp_path, force=True)
