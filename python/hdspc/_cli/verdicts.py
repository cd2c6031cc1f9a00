"""What `monitor` answers for each row."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from hdspc import Run
from hdspc._cli.labels import RowNames, signed
from hdspc._results import Flags, Floats
from hdspc._words import first

_TOP_SENSORS, _MOST_NAMES = 5, 50


class Status(IntEnum):
    """Written in lower case. Models store the numbers, so new ones go last."""

    OK = 0
    ALARM = 1
    EVENT = 2
    UNSCORED = 3
    STARTING = 4
    CUT_OFF = 5
    SEEN = 6


@dataclass(frozen=True)
class Verdicts:
    """For consecutive rows.

    Attributes
    ----------
    details
        By row, for the rows that have any: the text of further columns, by name.
    seen
        Whether these are the answers of an earlier run.
    """

    z: Floats
    p_value: Floats
    status: NDArray[np.uint8]
    learned: Flags
    details: dict[int, dict[str, str]]
    seen: bool = False


def _listed(names: Iterable[object]) -> str:
    return " | ".join(first(names, _MOST_NAMES))


def judge(run: Run, names: RowNames) -> Verdicts:
    """The verdicts on the rows that `names` has last advanced to."""
    status = np.select([run.alarm, ~run.scored], [Status.ALARM, Status.UNSCORED], Status.OK)
    details: defaultdict[int, dict[str, str]] = defaultdict(dict)
    for i, top in run.explanations.items():
        change = run.diagnoses[i]
        details[i] |= {
            "fired": _listed(name for name, fired in run.fired.items() if fired[i]),
            "top_sensors": _listed(signed(top.sensors[:_TOP_SENSORS], top.deviations.tolist())),
            "onset": names[change.onset],
            "changed_sensors": _listed(signed(change.sensors, change.shifts.tolist())),
        }
    for i, sensors in run.moved.items():
        details[i]["moved_constants"] = _listed(sensors)
    return Verdicts(run.z, run.p_value, status.astype(np.uint8), run.learned, dict(details))
