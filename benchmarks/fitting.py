"""The induction fit, beside pyPESTO with libRoadRunner on our PEtab export of it."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import bridge
from benchmarks.measuring import Row, medians, ratio_row, require, timed, timed_in_turns
from tests.conformance.suite import folder

_FREE = ("K_A", "K_I")
_METHODS = ("L-BFGS-B", "Powell")
"""pyPESTO's default. Its differences of a noisy objective may stop short; Powell takes none."""


def induction() -> Iterator[Row]:
    """One search each. Our time includes reading and preparing; pyPESTO's is its search alone."""
    measurements = folder("MEASUREMENTS_DIR")
    if measurements is None:
        print("the induction fit is skipped: MEASUREMENTS_DIR is not set", file=sys.stderr)
        return
    from pypesto.optimize import ScipyOptimizer, minimize

    from tests.bridge.fitting.pypesto_tool import in_pypesto, validated

    model, data = (measurements / "razo-mejia-2018" / name for name in ("model.toml", "o2_260.csv"))
    logging.getLogger("petab").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        bridge.save(model, scratch, to="petab", data=data, free=_FREE)
        exported = validated(Path(scratch, "problem.yaml"))
    problem = in_pypesto(exported)
    problem.set_x_guesses([exported.x_nominal_scaled])
    fitting = partial(bridge.fit, model, data, _FREE, starts=1, jobs=1)
    fit = fitting()
    failed = ""
    for method in _METHODS:
        search = partial(minimize, problem, ScipyOptimizer(method), n_starts=1, progress_bar=False)
        seconds, result = timed(search, 1)
        found = result.optimize_result[0]
        if is_there := abs(found.fval + fit.log_likelihood) < 1e-2:
            break
        failed += f"; {method} stopped short after {seconds:.2g} s"
    require(is_there, "the log-likelihood at the optimum")
    estimates = [fit.parameters[name].value for name in _FREE]
    require(np.allclose(10 ** found.x[: len(_FREE)], estimates, rtol=1e-2, atol=0), "K_A and K_I")
    ours, theirs = timed_in_turns([fitting, search])
    yield ratio_row(
        f"the induction fit: pyPESTO ({method}) with libRoadRunner over ours",
        theirs / ours,
        20,
        True,
        medians(theirs, ours) + failed,
    )
