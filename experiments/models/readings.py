"""The readings of a scenario, and the values that they leave at time 0."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import LARGEST_VALUE
from cliquegossip.experiments.models.values import load_values
from cliquegossip.experiments.options.paths import file_of
from cliquegossip.experiments.options.settings import ValueSettings
from cliquegossip.inputs.files.text import Reading
from cliquegossip.runtime.faults.readings import NewValue, Readings
from cliquegossip.runtime.faults.sources import Faults


def load_readings(settings: ValueSettings, names: Names, reading: Reading) -> tuple[Floats, Readings | None]:
    """Return the starting values, and the readings that come later."""
    if settings.readings is None:
        return load_values(settings, names, reading), None
    from cliquegossip.inputs.files.reading_files import read_readings

    path = Path(settings.readings)
    times, nodes, numbers = read_readings(path, names, reading)
    if largest(numbers) > LARGEST_VALUE:
        raise InputError(f"{path}: a value is past the limit of {LARGEST_VALUE:g}.")
    width = numbers.shape[1]
    at_first = times == 0
    if settings.source is None:
        settings = replace(settings, source=f"random:{width}")
        if lacking := len(names) - int(at_first.sum()):
            advice = "--values says what they start with."
            reading.note(f"{counted(lacking, 'node')} with no reading at time 0 start with random values. {advice}")
    values = load_values(
        settings, names, reading if file_of("values", settings.source) else Reading(notes=reading.notes)
    )
    if values.shape[1] != width:
        advice = "--value-columns picks the columns of the readings."
        raise InputError(
            f"{path}: {counted(width, 'number')} in a reading, but a value has {values.shape[1]}. {advice}"
        )
    values = np.array(values)
    values[nodes[at_first]] = numbers[at_first]
    later = ~at_first
    return values, Readings(times[later], nodes[later], numbers[later]) if later.any() else None


def check_widths(faults: Faults, width: int) -> None:
    for fault in faults.listed:
        if isinstance(fault, NewValue) and len(fault.value) != width:
            raise InputError(f"--reading gives {counted(len(fault.value), 'number')}, but a value has {width}.")
