"""The cases. Each finds the service stopped, and leaves the machine as it found it, but for bindings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..lab import Lab
from ..machine import MODELS, VF_PARENT, Nic, pair
from . import drivers, faults, operation


@dataclass(frozen=True)
class Case:
    run: Callable[[Lab], None]
    nics: tuple[Nic, ...] = pair("igb")


CASES = {
    "service": Case(operation.service),
    "numa": Case(operation.numa),
    "reload": Case(operation.reload),
    "traffic": Case(operation.traffic),
    **{model: Case(partial(drivers.exercise, model=model), pair(model)) for model in MODELS},
    "carrier": Case(faults.carrier),
    "vf": Case(faults.vf, (VF_PARENT,)),
    "unplug": Case(faults.unplug),
    "upgrade": Case(operation.upgrade),
}
