"""The models that a study can run. Each module here lists its own in `STEPS`."""

import pkgutil
from importlib import import_module

from stresscal.step import Step


def _found() -> list[Step]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    return sorted((step for module in modules for step in module.STEPS), key=lambda step: step.order)


STEPS = _found()
