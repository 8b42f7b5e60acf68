import gc
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# A run in the background ignores SIGINT, and would pass that on to the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

NO_RECORDINGS = (
    "these tests compare tacsim with games recorded on the original TAC servers, which do not come with it. "
    "Nothing is wrong. If you have the recordings, set TACSIM_RECORDED_DIR to their folder."
)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recorded_dir():
    """The folder of games recorded on the original servers."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TACSIM_RECORDED_DIR", default)).resolve()
    if not folder.is_dir():
        pytest.skip(NO_RECORDINGS)
    return folder


@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def pytest_collection_finish():
    """Keep the cost of a game from growing with the number of tests that were collected."""
    # Or else the copy of a class in one test module would hold them all, through their packages.
    for name in [name for name in sys.modules if name.startswith("tests.")]:
        package, _, module = name.rpartition(".")
        vars(sys.modules[package]).pop(module, None)
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    """Say once why the `recorded` tests were skipped. `-rs` would say it for each."""
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum(NO_RECORDINGS in str(report.longrepr) for report in skipped):
        terminalreporter.write_line(f"{count} skipped: {NO_RECORDINGS}")
