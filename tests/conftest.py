import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference problems and recordings, which is not part of the repository."""
    folder = os.environ.get("FLUIDHIL_SHARED")
    if not folder:
        pytest.skip("FLUIDHIL_SHARED does not name the folder of reference data")
    return Path(folder)
