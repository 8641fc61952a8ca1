"""The SBML Test Suite and the BioModels folder, read in place."""

import csv
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest


def folder(variable):
    return Path(os.environ[variable]) if os.environ.get(variable) else None


SUITE, BIOMODELS = folder("SBML_TEST_SUITE"), folder("BIOMODELS_DIR")
needs_suite = pytest.mark.skipif(SUITE is None, reason="SBML_TEST_SUITE is not set")
needs_biomodels = pytest.mark.skipif(BIOMODELS is None, reason="BIOMODELS_DIR is not set")


@dataclass(frozen=True)
class Case:
    folder: Path
    kind: str = "stochastic"
    roadrunner_passes: bool = True

    @property
    def name(self):
        return self.folder.name

    @property
    def files(self):
        """One for each level that the case comes in, the newest last."""
        return sorted(self.folder.glob(f"{self.name}-sbml-l*.xml"))

    @cached_property
    def settings(self):
        lines = (self.folder / f"{self.name}-settings.txt").read_text().splitlines()
        return {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}

    def listed(self, key):
        return [name.strip() for name in self.settings.get(key, "").split(",") if name.strip()]

    @property
    def times(self):
        assert float(self.settings["start"]) == 0
        return np.linspace(0, float(self.settings["duration"]), int(self.settings["steps"]) + 1)

    @cached_property
    def expected(self):
        with (self.folder / f"{self.name}-results.csv").open() as stream:
            header, *rows = (row for row in csv.reader(stream) if row)
        columns = np.array(rows, dtype=float).T
        return {name.strip(): column for name, column in zip(header[1:], columns[1:])}

    def mismatch(self, found):
        """The first variable that is outside the case's own tolerances, if any."""
        absolute, relative = (float(self.settings[key]) for key in ("absolute", "relative"))
        for name in self.listed("variables"):
            close = np.isclose(found[name], self.expected[name], relative, absolute, equal_nan=True)
            if not close.all():
                at = int(np.argmin(close))
                value = np.broadcast_to(found[name], close.shape)[at]
                return f"{name} at {self.times[at]:g} is {value:g}, not {self.expected[name][at]:g}"
        return None


def semantic_cases():
    if SUITE is None:
        return []
    with (SUITE / "cases.tsv").open() as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    return [
        Case(SUITE / "semantic" / r["case"], r["class"], r["roadrunner"] == "pass") for r in rows
    ]


def stochastic_cases():
    return [Case(each) for each in sorted((SUITE / "stochastic").glob("0*"))] if SUITE else []


def biomodels():
    return sorted(BIOMODELS.glob("*.xml")) if BIOMODELS else []


def biomodel(number):
    return BIOMODELS / f"BIOMD{number:010d}.xml"
