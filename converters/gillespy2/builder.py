"""A plan as a `gillespy2.Model`."""

from typing import Any

import gillespy2

from converters.gillespy2.calls import Call, additions, model_call
from converters.gillespy2.plan import Plan
from converters.gillespy2.solving import find_scons


def build(plan: Plan, with_events: bool = True) -> Any:
    find_scons()
    model = _made(model_call(plan))
    for method, call in additions(plan, with_events):
        getattr(model, method)(_made(call))
    return model


def _made(value: Any) -> Any:
    if isinstance(value, Call):
        arguments = {key: _made(each) for key, each in value.arguments.items()}
        return getattr(gillespy2, value.kind)(**arguments)
    return [_made(each) for each in value] if isinstance(value, list) else value
