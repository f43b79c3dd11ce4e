"""Set-up shared by the tests and the docstring examples."""

import ctypes
import os
import sys

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):

    @pytest.fixture(autouse=True)
    def _skip_joblibs_processes(monkeypatch):
        def skip(*args, **kwargs):
            pytest.skip("Wine loses the empty messages by which joblib wakes its manager.")

        monkeypatch.setattr("joblib._parallel_backends.get_memmapping_executor", skip)
