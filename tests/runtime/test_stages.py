import io
import re
import sys

import pytest

from patchsample.runtime.stages import Stages, progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown_on(stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream)
    stages = Stages(show=True)
    for name in ("graph", "read", "reconstruct"):
        with stages(name, quietly=name == "read") as progress:
            progress(0.5)
    assert list(stages.seconds) == ["graph", "read", "reconstruct"]
    return stream and stream.getvalue()


def test_a_log_gets_one_line_for_each_stage(monkeypatch):
    log = shown_on(io.StringIO(), monkeypatch)
    assert re.fullmatch(r"graph +100% in [\d.]+ s\nreconstruct +100% in [\d.]+ s\n", log)


def test_a_terminal_gets_a_bar_for_each_stage(monkeypatch):
    screen = shown_on(Terminal(), monkeypatch)
    assert re.findall(r"\r(\w+) +100%\|[^\r]*\n", screen) == ["graph", "reconstruct"]


def test_a_program_without_standard_error_runs_its_stages(monkeypatch):
    assert shown_on(None, monkeypatch) is None


def test_a_log_gets_no_bar_and_no_line_for_a_stage_that_failed(capsys):
    assert list(progress_bar(True, iterable=range(3))) == [0, 1, 2]
    with pytest.raises(ZeroDivisionError), Stages(show=True)("graph"):
        raise ZeroDivisionError
    assert capsys.readouterr().err == ""


def test_a_stage_that_ran_hidden_gets_its_bar_and_keeps_its_time(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    hidden = Stages()
    hidden.seconds["archive"] = 1.5
    stages = Stages(show=True)
    stages.adopt(hidden)
    assert stages.seconds == {"archive": 1.5}
    assert re.findall(r"\r(\w+) +100%\|[^\r]*\n", sys.stderr.getvalue()) == ["archive"]
