import gc
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no worker is left alone with one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(scope="module", autouse=True)
def _brief_collections():
    """What the libraries have loaded would be searched for garbage again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real cities that lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real cities in ../shared/data")
    return SHARED


@pytest.fixture(autouse=True)
def _no_public_servers(monkeypatch):
    """A test that forgets to start a server of its own is refused before it connects."""
    for kind in ("OVERPASS", "NOMINATIM"):
        monkeypatch.setenv(f"CONTRAFLOW_{kind}_URL", "none-in-tests")
