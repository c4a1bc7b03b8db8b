import pytest

from pumpedge.journal import stand_in
from pumpedge.journal.journal import Journal


@pytest.fixture(autouse=True)
def memory(tmp_path_factory, monkeypatch):
    """The machine's shared memory, for this test alone."""
    folder = tmp_path_factory.mktemp("memory")
    monkeypatch.setattr(stand_in, "SHARED_MEMORY", folder)
    return folder


@pytest.fixture(params=["by hand", "as a service"])
def either_way(request, tmp_path, monkeypatch):
    if request.param == "as a service":
        monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "0").mkdir()
    return tmp_path / "0/S5A.journal"


@pytest.fixture
def start(cleanup):
    def start(path, megabytes=128):
        journal = Journal(path, "S5A", megabytes)
        cleanup(journal.close)
        return journal

    return start
