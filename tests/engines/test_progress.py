import io
import sys

from gdde_infer.engines import progress_bars


def test_quiet_without_a_terminal(capsys):
    with progress_bars() as progress:
        assert progress is None
    assert capsys.readouterr() == ("", "")


def test_a_bar_for_each_chain_on_a_terminal(monkeypatch, capsys):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with progress_bars("[b]chain") as progress:
        progress(0, 50, 200)
        progress(1, 200, 200)
    assert all(text in terminal.getvalue() for text in ("[b]chain 1", "50/200", "[b]chain 2"))
    assert capsys.readouterr().out == ""
