"""COPASI's importer guesses which laws are mass action. What we write must survive the guess."""

import math

import libsbml
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bridge
from converters.copasi.session import Session

VOLUME, AMOUNTS, CONSTANTS = 2.0, {"A": 3.0, "B": 5.0, "M": 7.0}, {"k": 1.3, "p": 4.0, "q": 0.7}
FACTORS = st.sampled_from(
    [
        "c",
        "c^2",
        "k",
        "p",
        "p^2",
        "p^-1",
        "p^(1/2)",
        "p^q",
        "A",
        "A^2",
        "A^q",
        "A^0.5",
        "B",
        "B^q",
        "M",
        "M^2",
        "M^q",
        "2",
        "(p*q)",
        "exp(q)",
        "time^0",
    ]
)


def reaction_with(law, as_amounts):
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    compartment = model.createCompartment()
    compartment.setId("c")
    compartment.setSize(VOLUME)
    for name, amount in AMOUNTS.items():
        species = model.createSpecies()
        species.setId(name)
        species.setCompartment("c")
        species.setInitialAmount(amount)
        species.setHasOnlySubstanceUnits(as_amounts)
    for name, value in CONSTANTS.items():
        parameter = model.createParameter()
        parameter.setId(name)
        parameter.setValue(value)
    reaction = model.createReaction()
    reaction.setId("r")
    reaction.setReversible(" - " in law)
    reaction.createReactant().setSpecies("A")
    reaction.createProduct().setSpecies("B")
    reaction.createModifier().setSpecies("M")
    reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
    return libsbml.writeSBMLToString(document)


def first_flux_in_copasi(sbml):
    session = Session()
    session.load_sbml(sbml)
    ((flux, _),) = session.references(["r"])
    return session.run(session.set_up("ode", 1e-12, 2, 1e-6, 1e-12), [flux])[0][0]


@st.composite
def laws(draw):
    def side(*factors):
        return "*".join(draw(st.permutations([*factors, *draw(st.lists(FACTORS, max_size=2))])))

    law = side("k", "A")
    if draw(st.booleans()):
        law = f"({law} - {side('q', 'B')})"
    return draw(st.sampled_from([f"c*{law}", law, f"{law}/c"]))


@pytest.mark.long
@settings(max_examples=60, derandomize=True, deadline=None)
@example("c*k*p^(1/2)*A", False)
@example("k*A*M^q", True)
@example("c*(k*A - q*B*p^q)", False)
@given(laws(), st.booleans())
def test_a_product_of_powers_keeps_its_value(law, as_amounts):
    values = {name: amount / (1 if as_amounts else VOLUME) for name, amount in AMOUNTS.items()}
    values |= {**CONSTANTS, "c": VOLUME, "time": 0.0, "exp": math.exp}
    written = bridge.to_sbml(bridge.load(reaction_with(law, as_amounts)))
    assert first_flux_in_copasi(written) == pytest.approx(eval(law.replace("^", "**"), values))
