"""Hypothesis is seeded, so that a run means the same everywhere; and no test slows the next."""

import gc
import sys

import pytest
from hypothesis import HealthCheck, settings

from converters.copasi.session import Session
from converters.lowering import solver_cache

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def no_model_stays_in_copasi():
    """Each model that COPASI holds slows all its later loading, up to twenty-fold in all."""
    yield
    copasi = sys.modules.get("COPASI")
    if copasi and copasi.CRootContainer.getDatamodelList().size():
        solver_cache.clear()
        gc.collect()
        # A session removes its own model, and a failed test's traceback may still hold one.
        if not any(type(each) is Session for each in gc.get_objects()):
            import basico

            basico.remove_loaded_models()
