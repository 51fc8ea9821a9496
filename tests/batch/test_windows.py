"""Windows' limits, with stand-ins for the parts of it that impose them."""

import ntpath
from pathlib import Path
from types import SimpleNamespace

import pytest

from patchsample.batch import naming, processes
from patchsample.batch.discovery import Input


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_names_that_windows_takes_for_one_get_folders_of_their_own(platform, tmp_path, monkeypatch):
    monkeypatch.setattr(naming, "sys", SimpleNamespace(platform=platform))
    names = ["a.png", "a .png", "a..png", "A. .png", "b .png", " .png", "...png"]
    inputs = [Input(Path(name)) for name in names]
    folders = [folder.name for folder in naming.result_folders(inputs, tmp_path)]
    assert len({ntpath.normcase(name.rstrip(". ")) for name in folders}) == len(names)
    if platform == "win32":
        assert all(name and name == name.rstrip(". ") for name in folders)
    else:
        assert folders[4] == "b "


@pytest.mark.parametrize(("platform", "most"), [("win32", 61), ("linux", 100)])
def test_windows_is_not_asked_to_wait_on_too_many_workers(platform, most, monkeypatch):
    class Worker:
        def __init__(self, *_):
            self.pipe = self

        def send(self, task):
            self.recv = lambda: task

        def stop(self):
            pass

    waited = []
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(processes, "_Worker", Worker)
    monkeypatch.setattr(processes, "wait", lambda pipes: waited.append(len(pipes)) or pipes)
    answers = processes.run_on_processes(enumerate("x" * 200), 100, announce=False)
    assert (len(list(answers)), max(waited)) == (200, most)
