"""What a chart returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hdspc._inputs import Sensor
from hdspc._words import some

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


def _signed(sensors: tuple[Sensor, ...], sizes: Floats) -> str:
    return some(f"{name} {size:+.3g} sd" for name, size in zip(sensors, sizes, strict=True))


@dataclass(slots=True)
class Signal:
    """The verdict on one row.

    Attributes
    ----------
    z, p_value
        A normal score and its upper tail. NaN when the row was not scored.
    alarm, learned
        Whether `z` is above the threshold, and whether the row joined the baseline.
    fired
        The detectors that alarmed, of "shift", "drift" and "spike".
    moved
        Sensors set aside as constant, or nearly so, that are outside their history's range.
    """

    z: float
    p_value: float
    alarm: bool
    learned: bool
    fired: tuple[str, ...]
    moved: tuple[Sensor, ...]

    @property
    def scored(self) -> bool:
        """False if the row had too few readings. Such a row is not known to be in control."""
        return not math.isnan(self.z)


@dataclass(frozen=True, eq=False)
class Explanation:
    """The sensors present in one row, the largest contribution first.

    `contributions` add up to `distance`. `deviations` are signed, in standard deviations.
    """

    sensors: tuple[Sensor, ...]
    contributions: Floats
    deviations: Floats
    distance: float

    def __repr__(self) -> str:
        return f"<distance {self.distance:.4g}: {_signed(self.sensors, self.deviations)}>"


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """When a change began, and the sensors that moved, the strongest evidence first.

    Attributes
    ----------
    onset
        The first changed row, from 0: among the rows passed to `diagnose`, or else among all rows
        monitored since the fit.
    length
        The rows from the onset to the last one examined, both included.
    sensors
        Empty when no single sensor stands out.
    shifts, changes
        Signed sizes, in standard deviations and in each sensor's own units.
    """

    onset: int
    length: int
    sensors: tuple[Sensor, ...]
    shifts: Floats
    changes: Floats

    def __repr__(self) -> str:
        sensors = _signed(self.sensors, self.shifts) or "no single sensor stands out"
        return f"<from row {self.onset}, for {self.length} rows: {sensors}>"


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The verdicts on several rows: the fields of `Signal`, one entry a row.

    Attributes
    ----------
    fired
        For each detector that the chart has, where it alarmed.
    moved
        By row number, for the rows in which a watched sensor moved.
    explanations, diagnoses
        By row number, for each alarm, if `monitor` was asked to diagnose. They use the baseline of
        that moment, and an explanation is cut to its first ten sensors.
    """

    z: Floats
    p_value: Floats
    alarm: Flags
    learned: Flags
    fired: Mapping[str, Flags]
    moved: Mapping[int, tuple[Sensor, ...]]
    explanations: Mapping[int, Explanation]
    diagnoses: Mapping[int, Diagnosis]

    @property
    def scored(self) -> Flags:
        return ~np.isnan(self.z)

    def __len__(self) -> int:
        return len(self.z)

    def __repr__(self) -> str:
        return (
            f"<run of {len(self)} rows: {self.alarm.sum()} alarms, {self.learned.sum()} learned, "
            f"{(~self.scored).sum()} unscored, {len(self.moved)} with a constant sensor that moved>"
        )


class Check(NamedTuple):
    """One assumption of the chart, tested on the history. A failure's message has the cure."""

    name: str
    passed: bool
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class Phase1:
    """The review of the history. It never changes after the fit.

    Attributes
    ----------
    z, outliers
        For each row, its "shift" score and whether that is above the threshold.
    kept, subset
        The rows that made the baseline, and the concentrated half from which they were found.
    ids
        The row labels that were given to `fit`, if any.
    set_aside, transformed
        The reason, by sensor.
    checks
        The assumptions, each with `name`, `passed` and `message`.
    """

    z: Floats
    outliers: Flags
    kept: Flags
    subset: Flags
    ids: tuple[str, ...]
    set_aside: Mapping[Sensor, str]
    transformed: Mapping[Sensor, str]
    checks: tuple[Check, ...]

    def __repr__(self) -> str:
        return (
            f"<Phase I of {len(self.z)} rows: {self.outliers.sum()} outliers, "
            f"{self.kept.sum()} kept, {np.isnan(self.z).sum()} unscored>"
        )
