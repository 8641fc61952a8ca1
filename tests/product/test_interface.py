"""What programs are written against. Add to these tables; never change or remove an entry."""

import dataclasses
import inspect

import pytest
import typer

import bridge
from bridge.cli.commands import app

SIGNATURES = {
    "load": "source",
    "save": "model, path, to=None, form='states', target=None, *, level=3, method=None, "
    "until=None, points=None, data=None, free=None, bounds=None, columns=None",
    "expand": "model, form='states'",
    "to_sbml": "model, form='states', target=None, *, level=3",
    "to_pysb": "model, form='states'",
    "to_gillespy2": "model, form='states'",
    "simulate": "model, until, points=201, engine=None, method=None, runs=1, seed=None, jobs=None, "
    "*, scan=None, summary=False, outputs=None, form=None, executor=None, progress=None, "
    "units=None",
    "equilibrium": "model, scan=None, states=False, *, units=None, outputs=None",
    "steady_state": "model, scan=None, *, outputs=None, fluxes=False, units=None",
    "fit": "model, data=None, free=None, *, bounds=None, columns=None, ignore=(), sheet=None, "
    "decimal=None, profile=False, evaluate=False, starts=None, seed=0, jobs=None, executor=None, "
    "progress=None",
    "statistics": "result, burn_in=None",
    "check": "model, tolerance=0.05",
    "recover": "source, repair=False, tolerance=0.05, *, driven=False",
    "compare": "model, until, points=201, method=None, runs=24, seed=0, jobs=None, *, "
    "engines=None, progress=None",
    "prune": "model, ranges=None, below=1e-06",
    "describe": "model",
    "draw": "model, path=None, graph='both'",
    "plot": "result, path=None, names=None",
    "add_complex": "model, name, energy, on, ligands=None, parameters=None, observables=None, *, "
    "volume='1e-15 L', RT=0.6, temperature=None, **keys",
    "Model": "name='model', **keys",
}
ERRORS = ["InputError", "UnsupportedError", "LimitError", "EngineError", "MissingExtraError"]
FLAGS = {
    "run": "--until --points --engine --method --runs --seed --jobs --set --scan --summary --stats "
    "--burn-in --outputs --form --scheduler --output -o --plot --units",
    "export": "--output -o --to --form --for --level --method --until --points --prune --over "
    "--below --set --data --free --bounds --column --ignore --sheet --decimal",
    "import": "--output -o --repair --tolerance --json --set --driven",
    "check": "--tolerance --json --set",
    "equilibrium": "--scan --states --set --output -o --plot --units --outputs",
    "steady": "--scan --set --outputs --fluxes --units --output -o --plot",
    "fit": "--free --bounds --set --profile --evaluate --column --ignore --sheet --decimal "
    "--starts --seed --jobs --scheduler --output -o --plot --json",
    "show": "--set --plot --graph",
    "compare": "--until --points --method --runs --seed --jobs --engines --set --plot",
    "examples": "",
}


def test_the_public_names():
    others = ["BridgeError", "BridgeWarning", "Network", "__version__"]
    assert sorted(bridge.__all__) == sorted([*SIGNATURES, *ERRORS, *others])
    assert all(issubclass(getattr(bridge, name), bridge.BridgeError) for name in ERRORS)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature(name):
    parameters = inspect.signature(getattr(bridge, name)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == f"({SIGNATURES[name]})"


def test_what_the_results_have():
    def members(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        return {*dir(thing), *(each.name for each in fields)}

    model = bridge.load("lac")
    assert {"name", "values", "with_values", "to_dict", "from_dict", "from_toml"} <= members(model)
    assert {"species", "reactions", "parameters", "events"} <= members(bridge.expand(model))
    assert {"balanced", "worst", "cycles", "suspects", "to_dict"} <= members(bridge.check(model))
    assert {"model", "states", "error"} <= members(bridge.prune(model))


def test_the_flags():
    commands = typer.main.get_command(app).commands
    found = {
        name: {flag for each in command.params for flag in each.opts if flag.startswith("-")}
        for name, command in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}
