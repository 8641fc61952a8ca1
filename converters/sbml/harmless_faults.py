"""The faults that libSBML finds in parts of a file that carry no mathematics, and reads past."""

import re
from typing import Any

import libsbml

from converters.sbml.packages import DRAWING_ONLY

_ABOUT_ANNOTATIONS, _ABOUT_NOTES = 104, 108
_IDS = {
    libsbml.InvalidSBOTermSyntax,
    libsbml.InvalidMetaidSyntax,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
    libsbml.IncorrectOrderInKineticLaw,
    libsbml.IncorrectOrderInConstraint,
    libsbml.IncorrectOrderInEvent,
    libsbml.EmptyListElement,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
    libsbml.EmptyListOfUnits,
    libsbml.EmptyUnitListElement,
}
_LABELS = "name|metaid|sboTerm|charge|outside|speciesType|compartmentType"
# These share their ids with faults that matter, such as a misspelled `initialAmount`.
_MESSAGES = re.compile(
    "|".join(
        [
            rf"Attribute '([\w.-]+:[\w.-]+|{_LABELS})' is not part of the definition",
            r"Attribute 'compartment' is not part of the definition of .* <reaction>",
            rf"Attribute '({_LABELS}|\w*[uU]nits)' on an? \S+ must not be an empty string",
            r"Only one <(notes|annotation)> element is permitted",
            r"Incorrect ordering of <annotation> and <notes>",
            # `refuse_packages` has seen to those that hold mathematics.
            r"The L3 package '[^']*' cannot be used in this document",
            rf"Package ({'|'.join(DRAWING_ONLY)}) ",
        ]
    )
)


def is_blemish(error: Any) -> bool:
    return (
        error.getErrorId() in _IDS
        or error.getErrorId() // 100 in (_ABOUT_ANNOTATIONS, _ABOUT_NOTES)
        or error.getPackage() in DRAWING_ONLY
        or (error.getPackage() != "comp" and _MESSAGES.search(error.getMessage()) is not None)
    )
