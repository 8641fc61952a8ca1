import numpy as np
import pytest
import xarray as xr

import bridge


def birth_and_death(runs, until, seed):
    """Poisson with a mean of 20, and a memory of 1 s."""
    reactions = {"birth": {"equation": "-> A", "k": 20}, "death": {"equation": "A ->", "k": 1}}
    return bridge.simulate(
        bridge.Model(species={"A": 500}, reactions=reactions),
        until,
        int(until * 5) + 1,
        runs=runs,
        seed=seed,
        jobs=1,
    )


@pytest.mark.parametrize(("runs", "until"), [(1, 2000), (10, 200)])
def test_the_errors_are_the_real_scatter(runs, until):
    """Taking the points for independent would make them three times too small."""
    found = xr.concat(
        [bridge.statistics(birth_and_death(runs, until, seed), "15 s")["A"] for seed in range(100)],
        "trial",
    )
    for name, exact in (("mean", 20), ("variance", 20), ("eta", 1)):
        values, errors = found.sel(statistic=name), found.sel(statistic=f"{name}_error")
        assert abs(values.mean() - exact) < 3.5 * values.std() / 10
        assert float(errors.mean() / values.std()) == pytest.approx(1, abs=0.22)


def test_a_point_counts_for_the_time_that_it_stands_for():
    times = np.concatenate([np.linspace(0, 1, 1001), np.linspace(1.001, 10, 10)])
    result = xr.Dataset(
        {"A": (("run", "time"), np.tile(np.where(times <= 1, 10.0, 0), (8, 1)))}, {"time": times}
    )
    assert bridge.statistics(result, 0)["A"].sel(
        statistic=["mean", "variance", "eta"]
    ).values == pytest.approx([1, 9, 9], rel=1e-3)


def test_a_run_that_is_too_short_is_pointed_out():
    with pytest.warns(bridge.BridgeWarning, match="the run is short"):
        bridge.statistics(birth_and_death(1, 40, 1), 10)
    with pytest.raises(bridge.InputError, match="points are left after the burn-in"):
        bridge.statistics(birth_and_death(1, 40, 1), 39)
