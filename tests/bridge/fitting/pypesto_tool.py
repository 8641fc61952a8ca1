"""A PEtab problem in the petab library, and in pyPESTO with libRoadRunner."""

import petab.v1 as petab
from pypesto.petab import PetabImporter


def validated(path):
    problem = petab.Problem.from_yaml(str(path))
    assert not petab.lint_problem(problem)
    return problem


def in_pypesto(problem):
    importer = PetabImporter(problem, simulator_type="roadrunner", validate_petab=False)
    return importer.create_problem()
