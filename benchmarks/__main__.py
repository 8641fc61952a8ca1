"""`make benchmark`: measure everything, print it, and write the table in the manual."""

import argparse
import warnings

from benchmarks import assemblies, conversions, fitting, rings, ssa, startup, steady
from converters.lowering import solver_cache
from tests.support import rewrite_table

BENCHMARKS = (
    *(ssa.lambda_beside_peers, ssa.copasi_by_form, assemblies.assemblies_beside_peers),
    *(ssa.time_per_event, rings.large_ring, ssa.on_two_cores, ssa.memory),
    *(steady.lambda_scan, steady.ring_on_a_pool, fitting.induction),
    *(conversions.to_sbml, conversions.to_pysb, conversions.equilibrium, conversions.recovery),
    *(startup.commands, startup.ode_without_extras),
)


def main() -> None:
    names = [each.__name__ for each in BENCHMARKS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="*", help=f"of {', '.join(names)}; the manual is then left alone"
    )
    only = parser.parse_args().only
    if not set(only) <= set(names):
        parser.error(f"choose from {', '.join(names)}")
    warnings.simplefilter("ignore")
    lines = ["| Work | Figure | Target | |", "| --- | --- | --- | --- |"]
    try:
        for benchmark in BENCHMARKS:
            for row in benchmark() if not only or benchmark.__name__ in only else ():
                verdict = "" if row.met is None else "met" if row.met else "**missed**"
                lines.append(f"| {row.work} | {row.figure} | {row.target} | {verdict} |")
                print(lines[-1], flush=True)
    finally:
        solver_cache.clear()
    if not only:
        rewrite_table("speed.md", "\n".join(lines))


main()
