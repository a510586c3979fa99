import pytest

import cpdlib as cpd


@pytest.fixture(autouse=True)
def _no_windows():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def chromosome4():
    return cpd.datasets.cell_line("GM13330", 4).to_numpy()


@pytest.fixture
def no_downloads(monkeypatch, tmp_path):
    """A machine on which nothing was ever fetched, for this process and its children."""
    monkeypatch.delenv("CPDLIB_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("cpdlib._core.downloads.cache", lambda: tmp_path / "cache" / "cpdlib")
    return tmp_path / "cache" / "cpdlib"
