import pytest

from benchmarks import __main__ as harness


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STREAMGRAPH_TEST_DATA", raising=False)


@pytest.fixture
def no_plots(monkeypatch):
    for name in "plot_experiment", "plot_targets":
        monkeypatch.setattr(harness, name, lambda *arguments: None)
