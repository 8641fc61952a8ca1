"""`make conformance`: every case through every route, and the table in the manual."""

import argparse
import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.conformance import published, routes, steady, suite
from tests.conformance.routes import REFUSED, RIGHT, ROUTES, WARNED, WRONG
from tests.support import rewrite_table

STOCHASTIC = "engine `native`"


def tasks(chosen):
    """(route, group, name, function, arguments)"""
    for route in filter(chosen, ROUTES):
        for case in suite.semantic_cases():
            yield route, case.kind, case.name, routes.run_case, (case, route)
    for path in suite.biomodels():
        for route in filter(chosen, ROUTES):
            yield route, "BioModels", path.stem, published.run_biomodel, (path, route)
    for case in suite.stochastic_cases() if chosen(STOCHASTIC) else ():
        yield STOCHASTIC, case.kind, case.name, routes.run_stochastic, (case,)


def carry_out(task):
    *label, function, arguments = task
    return *label, function(*arguments)


def table(counts):
    groups = list(dict.fromkeys(group for _, group, _ in counts))
    lines = [
        "| Route | Cases | Right | Warned | Refused | Wrong |",
        "| --- | --- | ---: | ---: | ---: | ---: |",
    ]
    for route in dict.fromkeys(route for route, *_ in counts):
        label = route
        for group in groups:
            row = [counts[route, group, outcome] for outcome in (RIGHT, WARNED, REFUSED, WRONG)]
            if any(row):
                lines.append(f"| {label} | {group} | {' | '.join(map(str, row))} |")
                label = ""
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--route", default="", help="only the routes that match; the manual is then left alone"
    )
    parser.add_argument("--refusals", action="store_true", help="print the reason for each refusal")
    options = parser.parse_args()
    if suite.SUITE is None or suite.BIOMODELS is None:
        sys.exit("set SBML_TEST_SUITE and BIOMODELS_DIR")
    counts = Counter()
    with ProcessPoolExecutor() as pool:
        chosen = tasks(lambda route: re.search(options.route, route))
        for route, group, name, verdict in pool.map(carry_out, chosen, chunksize=len(ROUTES)):
            counts[route, group, verdict.outcome] += 1
            if verdict.outcome != RIGHT and (options.refusals or verdict.outcome != REFUSED):
                reason = " ".join(verdict.reason.split())[:300]
                print(verdict.outcome, route, group, name, reason, sep="\t", flush=True)
    print(table(counts))
    is_right = all(outcome != WRONG for *_, outcome in counts)
    if not options.route:
        rewrite_table("conformance.md", table(counts))
        is_right &= steady.measure()
    sys.exit(not is_right)


if __name__ == "__main__":
    main()
