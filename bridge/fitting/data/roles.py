"""Whether a species' column is the amount that was put in, or the amount that was measured."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bridge.fitting.data.columns import Column, Table
from bridge.fitting.data.headers import Header, Role
from bridge.fitting.problem import Array
from bridge.model.model import Model
from converters.errors import InputError


def with_roles(model: Model, table: Table, times: Array) -> list[Column]:
    """The columns, with each species' as a condition or an output. What is in doubt is refused."""
    columns = table.columns
    roles = [_plain_role(model, each, columns, times) for each in columns]
    open_ = [index for index, role in enumerate(roles) if role == "species"]
    if "output" not in roles and open_:
        roles[open_.pop()] = "output"
    amounts = model.initial_amounts()
    for index in open_:
        header = columns[index].header
        made_from = [used for used, made in _equations(model) if header.name in made]
        if _is_course(times):
            raise _in_doubt(table, header)
        if not all(made_from):  # it is made from nothing, so its start is soon forgotten
            roles[index] = "output"
        elif not made_from or "condition" not in roles:
            roles[index] = "condition"
        elif amounts[header.name] == 0:
            roles[index] = "output"
        else:
            raise _in_doubt(table, header)
    return [replace(c, header=c.header._replace(role=role)) for c, role in zip(columns, roles)]


def _in_doubt(table: Table, header: Header) -> InputError:
    return table.fault(
        header,
        "this could be the amount put in, or the amount measured; call it "
        f"{header.name}_0 or {header.name}_measured, in the file or with --column",
    )


def _is_course(times: Array) -> bool:
    return len(set(times[np.isfinite(times)])) > 1


def _plain_role(model: Model, column: Column, columns: list[Column], times: Array) -> Role:
    name = column.header.name
    if column.header.role != "species":
        return column.header.role
    if np.isnan(column.values).all():
        return "output"
    namesakes = [c.header for c in columns if c is not column and c.header.name == name]
    if namesakes:  # its start, its standard deviation or a replicate; or else NAME_measured
        return "condition" if any("_measured" in each.text for each in namesakes) else "output"
    pool = model.species.get(name)
    hosted = (each for each in (model.host.species if model.host else ()) if each.id == name)
    if (pool and pool.fixed) or any(each.constant for each in hosted):
        return "condition"
    if not _is_course(times):
        return "species"
    # A dose is the same at several times of its series; what is measured is not.
    moments: dict[float, set[float]] = {}
    for value, time in zip(column.values.tolist(), times.tolist()):
        if math.isfinite(value + time):
            moments.setdefault(value, set()).add(time)
    recurring = sum(len(each) > 1 for each in moments.values())
    if recurring <= len(moments) / 2:
        return "output" if moments else "species"
    is_alone = all(c is column or c.header.role not in ("output", "species") for c in columns)
    return "condition" if recurring == len(moments) and not is_alone else "species"


def _equations(model: Model) -> Iterator[tuple[set[str], set[str]]]:
    """What each reaction uses up and what it makes, without its catalysts."""
    steps = (step for each in model.complexes.values() for step in each.driven)
    sides = [(set(each.reactants), set(each.products)) for each in model.reactions]
    sides += [(set(each.reactants), set(each.products)) for each in steps]
    for each in model.host.reactions if model.host else ():
        sides.append(({p.species for p in each.reactants}, {p.species for p in each.products}))
    return ((left - right, right - left) for left, right in sides)
