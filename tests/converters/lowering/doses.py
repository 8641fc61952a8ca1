"""Models of a drug that is given in doses and pulses, and their closed forms at time 100."""

import math

from scipy.integrate import quad

from tests.support import mathml, sbml_of

CLEARANCE = 0.002


def dosed(rate="0", rules="", events="", **parameters):
    """P is given at this rate, and cleared slowly."""
    declared = "".join(
        f'<parameter id="{name}" value="{value}" constant="false"/>'
        for name, value in {"spare": 0, **parameters}.items()
    )
    one = '<speciesReference species="P" stoichiometry="1" constant="true"/>'
    return sbml_of(
        '<model><listOfCompartments><compartment id="cell" size="1" constant="true"/>'
        '</listOfCompartments><listOfSpecies><species id="P" compartment="cell" initialAmount="0" '
        'hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/></listOfSpecies>'
        f"<listOfParameters>{declared}</listOfParameters><listOfRules>{rules}</listOfRules>"
        f'<listOfReactions><reaction id="give" reversible="false"><listOfProducts>{one}'
        f"</listOfProducts><kineticLaw>{mathml(rate)}</kineticLaw></reaction>"
        f'<reaction id="clear" reversible="false"><listOfReactants>{one}</listOfReactants>'
        f"<kineticLaw>{mathml(f'{CLEARANCE}*P')}</kineticLaw></reaction></listOfReactions>"
        f"<listOfEvents>{events}</listOfEvents></model>"
    )


def event(trigger, name="dose", **values):
    assignments = "".join(
        f'<eventAssignment variable="{target}">{mathml(value)}</eventAssignment>'
        for target, value in values.items()
    )
    return (
        f'<event id="{name}" useValuesFromTriggerTime="true">'
        f'<trigger initialValue="false" persistent="true">{mathml(trigger)}</trigger>'
        f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )


def after_infusions(windows, rate=10):
    left = [[math.exp(CLEARANCE * (time - 100)) for time in window] for window in windows]
    return sum(rate / CLEARANCE * (end - start) for start, end in left)


def after_doses(times, size=10):
    return sum(size * math.exp(CLEARANCE * (time - 100)) for time in times)


def bell(time):
    return 10 * math.exp(-(((time - 61.3) / 0.01) ** 2))


_HALF = math.acos(0.99999) * 30 / (2 * math.pi)
PULSES = {
    "a window": (
        dosed("piecewise(10, time >= 37 && time < 37.001, 0)"),
        after_infusions([(37, 37.001)]),
    ),
    "a remainder": (
        dosed("piecewise(10, rem(time, 24) > 23.99, 0)"),
        after_infusions([(day - 0.01, day) for day in (24, 48, 72, 96)]),
    ),
    "the crest of a wave": (
        dosed("piecewise(10, cos(2*pi*(time - 7)/30) > 0.99999, 0)"),
        after_infusions([(crest - _HALF, crest + _HALF) for crest in (7, 37, 67, 97)]),
    ),
    "a difference of floors": (
        dosed("10*(floor(time/41) - floor((time - 0.01)/41))"),
        after_infusions([(start, start + 0.01) for start in (0, 41, 82)]),
    ),
    "a rule": (
        dosed(
            "10*on",
            f'<assignmentRule variable="on">{mathml("piecewise(1, abs(time - when) < 0.002, 0)")}'
            "</assignmentRule>",
            on=0,
            when=55,
        ),
        after_infusions([(54.998, 55.002)]),
    ),
    "a clock": (
        dosed(
            "piecewise(10, age > 80 && age < 80.004, 0)",
            f'<rateRule variable="age">{mathml("2")}</rateRule>',
            age=10,
        ),
        after_infusions([(35, 35.002)]),
    ),
    "a smooth pulse": (
        dosed("10*exp(-((time - 61.3)/0.01)^2)"),
        quad(lambda time: bell(time) * math.exp(CLEARANCE * (time - 100)), 61.2, 61.4)[0],
    ),
    "a tent": (
        dosed("1000*max(0, 0.01 - abs(time - 12.34))"),
        after_doses([12.34], 0.1),
    ),
    "a window that an event moves": (
        dosed(
            "piecewise(10, time >= start && time < start + 0.003, 0)",
            events=event("time >= 50", start="77"),
            start=20,
        ),
        after_infusions([(20, 20.003), (77, 77.003)]),
    ),
    "a dose at an instant": (dosed(events=event("time == 37.3", P="P + 10")), after_doses([37.3])),
    "doses at instants": (
        dosed(events=event("time == 0 || time == 0.1*3 || time/10 == 4.1", P="P + 10")),
        after_doses([0, 0.3, 41]),
    ),
    "a daily instant": (
        dosed(events=event("rem(time, 24) == 0", P="P + 10")),
        after_doses([0, 24, 48, 72, 96]),
    ),
    "a trigger that holds briefly": (
        dosed(events=event("time > 37 && time < 37.001", P="P + 10")),
        after_doses([37]),
    ),
    "a daily trigger": (
        dosed(events=event("time - 24*floor(time/24) > 23.99", P="P + 10")),
        after_doses([23.99, 47.99, 71.99, 95.99]),
    ),
}
