import contextlib
import multiprocessing
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest

import bridge
from bridge.simulation.batches import Study
from tests.support import command, dimer, small_lac


@pytest.mark.parametrize("engine", ["native", "roadrunner", "copasi", "gillespy2", "pysb"])
def test_one_seed_gives_one_result_on_one_core_and_on_two(engine):
    one, two = (
        bridge.simulate(small_lac(), 20, 21, engine, "ssa", runs=4, seed=3, jobs=jobs)
        for jobs in (1, 2)
    )
    assert one.identical(two)
    assert len({each.tobytes() for each in one["s1"].values}) == 4


@pytest.mark.parametrize(
    ("engine", "method"),
    [
        ("native", "ssa"),
        ("gillespy2", "ssa"),
        ("copasi", "ode"),
        ("roadrunner", "ode"),
        ("pysb", "ode"),
    ],
)
def test_a_scan(engine, method):
    model = bridge.Model(
        parameters={"k": 1}, species={"A": 0}, reactions={"r": {"equation": "-> A", "k": "k"}}
    )
    result = bridge.simulate(
        model, 10, 2, engine, method, runs=2, seed=1, scan=["k=1000:3000:3", "A=0,50000"]
    )
    assert result["A"].dims == ("k", "A_0", "run", "time")
    expected = result["k"] * 10 + result["A_0"]
    np.testing.assert_allclose(
        result["A"].isel(time=1).mean("run"), expected, rtol=0.03 if method == "ssa" else 1e-7
    )


def test_a_summary_is_the_mean_and_variance_of_the_same_runs():
    every = bridge.simulate(dimer(), 5, 6, runs=777, seed=1)["A"]
    one, two = (
        bridge.simulate(dimer(), 5, 6, runs=777, seed=1, summary=True, jobs=jobs)["A"]
        for jobs in (1, 2)
    )
    assert one.identical(two)
    np.testing.assert_allclose(one, [every.mean("run"), every.var("run", ddof=1)], rtol=1e-12)


class Counting(ProcessPoolExecutor):
    sent = 0

    def submit(self, function, *arguments):
        self.sent += any(isinstance(each, Study) for each in arguments)
        return super().submit(function, *arguments)


def test_any_executor_and_the_model_is_not_sent_with_every_batch():
    expected = bridge.simulate("lambda", 60, 3, runs=200, seed=1, jobs=1)
    with ThreadPoolExecutor(3) as threads:
        assert bridge.simulate("lambda", 60, 3, runs=200, seed=1, executor=threads).identical(
            expected
        )
    with Counting(2, multiprocessing.get_context("spawn")) as processes:
        assert bridge.simulate("lambda", 60, 3, runs=200, seed=1, executor=processes).identical(
            expected
        )
    assert 1 <= processes.sent <= 4


def test_progress_counts_the_runs():
    seen = []
    bridge.simulate(
        dimer(), 1, runs=5, scan={"A": [0, 1]}, progress=lambda *each: seen.append(each)
    )
    assert seen == [(done, 10) for done in range(1, 11)]


def test_a_workers_warning_and_error_reach_the_caller():
    with pytest.warns(bridge.BridgeWarning, match="rounded to 181"):
        bridge.simulate("lambda", 1, scan="cI2=0,300nM", jobs=2)
    with pytest.raises(bridge.UnsupportedError, match="fractional"):
        bridge.simulate("lambda", 1, scan="cI2=1,2.5", jobs=2)


def test_too_many_points():
    with pytest.raises(bridge.LimitError, match="past the limit"):
        bridge.simulate("lambda", 1, points=10**12)


@contextlib.contextmanager
def dask_cluster():
    """`dask scheduler` and two of `dask worker`, on loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", *common]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *arguments], stderr=subprocess.DEVNULL)
        for arguments in (["scheduler", "--port", str(port), *common], worker, worker)
    ]
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_even_when_a_worker_is_killed():
    expected = bridge.simulate("lambda", "10 h", 5, runs=120, seed=1)
    with dask_cluster() as (address, client, workers):
        arguments = ["run", "lambda", "--until", "60", "--runs", "6", "--seed", "1"]
        assert (
            command(*arguments, "--scheduler", address).stdout == command(*arguments).stdout != ""
        )

        def kill_one(done, _):
            if done == 10:
                assert all(client.processing().values())
                workers[0].kill()
                workers[0].wait()

        found = bridge.simulate(
            "lambda",
            "10 h",
            5,
            runs=120,
            seed=1,
            executor=client.get_executor(pure=False),
            progress=kill_one,
        )
        assert workers[0].poll() is not None
    assert found.identical(expected)
