"""A `Model` for another tool. Each library loads only when its format is asked for."""

import importlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from bridge.formats.table import FORMATS, SSA_TARGETS, TARGETS, format_for_writing
from bridge.forms.averaged import ONLY_ODE, for_gillespy2, for_pysb, no_ssa
from bridge.forms.counts import SHARED_OUTPUT
from bridge.forms.editable import expand_for_editing, frozen_parameters
from bridge.forms.kinetics import step_rates
from bridge.forms.outputs import counts_molecules, outputs_of
from bridge.forms.variables import ONLY_SSA
from bridge.model.arguments import duration, whole_number
from bridge.model.model import Model
from bridge.model.writing import companions, save_model, toml_text
from bridge.thermodynamics.neglected_pools import warn_of_neglected_pools
from converters.copasi.scaling import in_femtolitres
from converters.copasi.stiff_start import with_starter
from converters.errors import InputError, UnsupportedError, abridged, unknown, warn
from converters.files import refuse_to_replace, replacing, write_text
from converters.gc_pause import gc_paused
from converters.lowering.equations import equations_of
from converters.lowering.missed_jumps import warn_of_missed_jumps
from converters.lowering.stochastic import (
    PROPENSITIES,
    check_stochastic,
    one_way,
    with_propensities,
)
from converters.lowering.time_course import TimeCourse
from converters.lowering.tolerances import STIFF
from converters.network import Network
from converters.network.expression import names_in, number
from converters.network.identifiers import Namer, escape
from converters.sbml.amount_readouts import with_amount_readouts
from converters.sbml.unit_factors import with_named_unit_factors

if TYPE_CHECKING:
    from converters.gillespy2.plan import Plan as GillesPy2Plan
    from converters.rulebased.plan import Plan as RulePlan

_FLAGS = {"target": "--for"}


@dataclass(frozen=True)
class Options:
    form: str = "states"
    target: str | None = None
    level: int | str = 3
    method: str | None = None
    until: float | str | None = None
    points: int | None = None


def save(
    model: Model, path: Path, to: str | None, options: Options, inputs: Collection[Path] = ()
) -> None:
    """None of `inputs` is replaced."""
    chosen = format_for_writing(path, to)
    for option in fields(Options)[1:]:
        if option.name not in chosen.options and getattr(options, option.name) != option.default:
            takers = ", ".join(
                each.name for each in FORMATS.values() if option.name in each.options
            )
            flag = _FLAGS.get(option.name, f"--{option.name}")
            raise InputError(f"{flag} does not apply to the format {chosen.name}, only to {takers}")
    if options.form != "states":
        _check_form(chosen.name, options.form)
    for each in [path, *(companions(model, path) if chosen.name == "toml" else [])]:
        refuse_to_replace(each, inputs)
    _WRITERS[chosen.name](model, path, options)


def advice(model: Model, path: Path, to: str | None, options: Options) -> Iterator[str]:
    """What the user of an exported file has to know."""
    if options.form == "variables":
        yield ONLY_SSA
    if options.form == "averaged":
        yield ONLY_ODE
    if options.form == "counts":
        yield SHARED_OUTPUT
    if format_for_writing(path, to).name == "copasi":
        yield from _limits_of_steady_state(model, options.form)
    if format_for_writing(path, to).forms:
        for name, cause in frozen_parameters(model, options.form).items():
            yield f"{name} {cause}, so change it with --set, and not in the exported file."
    if options.target in SSA_TARGETS:
        yield PROPENSITIES.format(options.target)
    elif (
        options.target is None
        and options.form in ("states", "counts")
        and format_for_writing(path, to).name == "sbml"
    ):
        offs = [rate for each in model.complexes.values() for rate in step_rates(model, each)[1]]
        if max(offs, default=0) > STIFF:
            yield (
                f"Off rates reach {max(offs):.0e}/s, which can stop COPASI's integrator; "
                "for COPASI, add --for copasi."
            )


def _limits_of_steady_state(model: Model, form: str) -> Iterator[str]:
    if form == "variables":
        yield (
            "COPASI's steady-state task, and a scan of it, solve the ODE, so they can't be used on "
            "this form. Export --form states, counts or averaged for them."
        )
    elif model.events:
        yield (
            "COPASI's steady-state task may stop before an event is due. For the state after it, "
            "first set what the event sets."
        )


def _check_form(name: str, form: str) -> None:
    if form not in FORMATS[name].forms:
        takers = [each.name for each in FORMATS.values() if form in each.forms]
        if not takers:
            raise InputError(unknown("form", form, FORMATS[name].forms))
        raise UnsupportedError(f"the format {name} has no form {form!r}; {', '.join(takers)} do")


def _expanded(model: Model, form: str, whole: bool = False, names_amounts: bool = False) -> Network:
    network = expand_for_editing(model, form, whole, names_amounts)
    if form == "averaged":
        warn_of_neglected_pools(model)
    return network


def network_for_sbml(
    model: Model, form: str, target: str | None, names_amounts: bool = False
) -> Network:
    """No one spelling of 2 A is right in every stochastic simulator; `target` picks one.

    COPASI shows concentrations in molecules a volume, so there each has a parameter in mol/L.
    """
    _check_form("sbml", form)
    if target is not None and target not in TARGETS:
        raise InputError(unknown("target", target, TARGETS))
    if form == "averaged" and target in SSA_TARGETS:
        raise no_ssa(f"--for {target}")
    network = _expanded(model, form, target in SSA_TARGETS, names_amounts or target == "copasi")
    if target in SSA_TARGETS:
        network = network if target == "gillespy2" else _readable(model, network)
        fitted: Network = importlib.import_module(SSA_TARGETS[target]).for_sbml(network)
        return fitted
    from converters.copasi import writer as copasi

    network = _readable(model, network)
    if target or model.host is None:
        copasi.warn_of_corrected_laws(network)
    if target is None:
        return network
    return copasi.for_sbml(network, counts_molecules(model), may_run_ode=form != "variables")


def _readable(model: Model, network: Network) -> Network:
    return with_named_unit_factors(network) if model.host is None else network


@gc_paused()
def sbml_text(model: Model, options: Options) -> str:
    from converters.sbml.writer import write_sbml

    network = network_for_sbml(model, options.form, options.target)
    text = write_sbml(network, options.level)
    warn_of_missed_jumps(network, _reader_of(options.target), has_events=True)
    return text


def _reader_of(target: str | None) -> str:
    return "COPASI" if target == "copasi" else "another tool"


def rule_plan(model: Model, form: str, name: str = "pysb") -> "RulePlan":
    from converters.rulebased.clock import NOT_IN_BIONETGEN
    from converters.rulebased.planning import plan_of

    _check_form(name, form)
    target = "PySB" if name == "pysb" else "BNGL"
    network = _expanded(model, form, names_amounts=True)
    if form == "averaged" and name == "pysb":
        network = for_pysb(network, model.names)
    plan = plan_of(equations_of(network, target), target)
    warn_of_missed_jumps(network, target, has_events=False)
    if (None, NOT_IN_BIONETGEN, "notes") in plan.annotations:
        warn(f"this model depends on time. {NOT_IN_BIONETGEN}")
    if plan.only_ode:
        note = f"Not for stochastic simulation, because of {abridged(plan.only_ode, 3)}."
        plan.annotations.append((None, note, "notes"))
        if counts_molecules(model):
            warn(f"this {target} model is right for ODE solvers alone. {note}")
    return plan


def gillespy2_plan(model: Model, form: str) -> "GillesPy2Plan":
    from converters.gillespy2.plan import LARGEST_COUNT, plan_of

    _check_form("gillespy2", form)
    network = _expanded(model, form, whole=True, names_amounts=True)
    network = for_gillespy2(network) if form == "averaged" else network
    typed = {name for name, pool in model.species.items() if not names_in(pool.initial.value)}
    plan = plan_of(equations_of(network, "GillesPy2"), kept=typed)
    plan = replace(plan, discrete=False) if form == "averaged" else plan
    # The script stops at each event.
    warn_of_missed_jumps(replace(network, events=()), "GillesPy2", has_events=False)
    if form != "variables" or not model.complexes:
        return plan
    if max(plan.species.values()) >= LARGEST_COUNT:
        raise UnsupportedError(
            "the variables form needs SSA, and this model's counts are too large for GillesPy2's; "
            "use --form states"
        )
    return replace(plan, only_ssa=ONLY_SSA)


def write_toml(model: Model, path: Path, _: Options) -> None:
    save_model(model, path)


def write_sbml(model: Model, path: Path, options: Options) -> None:
    write_text(path, sbml_text(model, options))


def write_pysb(model: Model, path: Path, options: Options) -> None:
    from converters.pysb.script import script

    write_text(path, script(rule_plan(model, options.form)))


def write_bngl(model: Model, path: Path, options: Options) -> None:
    from converters.bngl import writer

    write_text(path, writer.write_bngl(rule_plan(model, options.form, "bngl")))


def write_gillespy2(model: Model, path: Path, options: Options) -> None:
    from converters.gillespy2.script import script

    write_text(path, script(gillespy2_plan(model, options.form)))


def _course(model: Model, network: Network, options: Options) -> TimeCourse:
    """By default: the form's own method, for twice the time of the last event, or an hour."""
    only_ssa = options.form == "variables" or options.target in SSA_TARGETS
    method = options.method or ("ssa" if only_ssa else "ode")
    if method not in ("ssa", "ode"):
        raise InputError(unknown("method", method, ("ssa", "ode")))
    if method == "ode" and only_ssa:
        raise UnsupportedError(
            "this form and target are exact only under SSA, so --method ode is refused"
        )
    if method == "ssa":
        check_stochastic(equations_of(network, "SSA"))
    last = max((number(event.at, model.values) for event in model.events), default=0)
    usual = 2 * last or (100 if model.host and not model.complexes else 3600 / model.scale.seconds)
    until = usual if options.until is None else duration(model.scale, options.until, "until")
    points = 201 if options.points is None else whole_number(options.points, "points", 2)
    ids = escape(network.ids)
    return TimeCourse(
        method, until, points, tuple(ids[name] for name in outputs_of(model, None) if name in ids)
    )


def _for_time_course(
    model: Model, options: Options, names_amounts: bool = False
) -> tuple[Network, TimeCourse]:
    if (options.form, options.method) == ("averaged", "ssa"):
        raise no_ssa()
    stochastic = options.method == "ssa" or options.form == "variables"
    if options.target is None and stochastic:
        network = one_way(_readable(model, _expanded(model, options.form, True, names_amounts)))
    else:
        network = network_for_sbml(model, options.form, options.target, names_amounts)
        network = with_starter(network) if options.target is None else network
    course = _course(model, network, options)
    if course.method == "ssa" and options.target in (None, "copasi"):
        from converters.copasi.writer import warn_of_ssa

        warn_of_ssa(network, model.name, counts_molecules(model), bool(model.complexes))
    return network, course


def write_copasi(model: Model, path: Path, options: Options) -> None:
    from converters.copasi.writer import write_cps

    network, course = _for_time_course(model, options, names_amounts=True)
    if model.host is None and model.scale.molecules == 1:
        network = in_femtolitres(network, Namer(network.ids))
    if model.host is None:
        notes = "\n\n".join([network.meta.notes, *_limits_of_steady_state(model, options.form)])
        network = replace(network, meta=replace(network.meta, notes=notes))
    if course.method == "ssa" and options.form != "variables":  # for the steady-state task
        network = with_starter(network)
    write_text(path, write_cps(network, course, model.name))


def write_omex(model: Model, path: Path, options: Options) -> None:
    from converters import omex
    from converters.sbml.writer import write_sbml

    network, course = _for_time_course(model, options)
    if (
        course.method == "ssa"
        and options.target in (None, "copasi")
        and with_propensities(network) != network
    ):
        warn(
            "this archive's law for 2 A is right in COPASI's SSA; "
            "use --for roadrunner for tools built on libRoadRunner"
        )
    warn_of_missed_jumps(network, _reader_of(options.target), has_events=True)
    network = with_amount_readouts(network, outputs_of(model, None))
    others = {} if model.host else {"model.toml": toml_text(model.to_dict())}
    with replacing(path) as scratch:
        omex.write_omex(scratch, write_sbml(network), network, course, others)


_WRITERS: dict[str, Callable[[Model, Path, Options], None]] = {
    "toml": write_toml,
    "sbml": write_sbml,
    "pysb": write_pysb,
    "gillespy2": write_gillespy2,
    "bngl": write_bngl,
    "copasi": write_copasi,
    "omex": write_omex,
}
