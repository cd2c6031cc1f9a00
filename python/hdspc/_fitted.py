"""A core chart together with its sensors' names: translates what the core returns."""

from contextlib import nullcontext

import numpy as np

from hdspc import _blas, _core
from hdspc._checks import assumption_checks
from hdspc._inputs import Matrix, Sensor, SensorIndex
from hdspc._results import Diagnosis, Explanation, Phase1, Run
from hdspc._settings import DETECTOR_BITS, detectors_in, to_keywords


class Fitted:
    def __init__(self, core: _core.Chart) -> None:
        _core.simd_target()  # refuses a bad HDSPC_SIMD now, and not at the first wafer
        self.core = core
        self.threshold = core.threshold()
        self._learns = core.options().learn
        labels, treatments = core.labels(), core.treatments()
        texts = labels.columns
        names: list[Sensor] = [int(text) if labels.integer else text for text in texts]
        pairs = list(zip(names or range(len(treatments)), treatments, strict=True))
        kinds = {number: _core.Treatment(number) for number in set(treatments)}
        set_aside = {number: kind.name for number, kind in kinds.items() if not kind.charted}
        transformed = {number: kind.name for number, kind in kinds.items() if kind.transformed}
        self.set_aside = {name: set_aside[t] for name, t in pairs if t in set_aside}
        self.transformed = {name: transformed[t] for name, t in pairs if t in transformed}
        self.sensors = tuple(name for name, t in pairs if t not in set_aside)
        self.columns = SensorIndex([name for name, _ in pairs], optional=self.set_aside)

    def names(self, columns: list[int]) -> tuple[Sensor, ...]:
        return tuple(map(self.columns.names.__getitem__, columns))

    def phase1(self) -> Phase1:
        measured = self.core.phase1()
        outliers = measured.z > self.threshold
        settings = to_keywords(self.core.options())
        return Phase1(
            z=measured.z,
            outliers=outliers,
            kept=measured.kept.astype(bool),
            subset=measured.subset.astype(bool),
            ids=tuple(self.core.labels().rows),
            set_aside=dict(self.set_aside),
            transformed=dict(self.transformed),
            checks=assumption_checks(measured, outliers, len(self.sensors), settings),
        )

    def explanation(self, found: _core.Explanation) -> Explanation:
        sensors = self.names(found.sensors)
        return Explanation(sensors, found.contributions, found.deviations, found.distance)

    def diagnosis(self, found: _core.Diagnosis) -> Diagnosis:
        sensors = self.names(found.sensors)
        return Diagnosis(found.onset, found.length, sensors, found.shifts, found.changes)

    def monitor(self, rows: Matrix, diagnose: bool) -> Run:
        # The BLAS's own threads gain little on these sizes, and lose much on a busy machine.
        with _blas.single_threaded() if self._learns and len(rows) > 64 else nullcontext():
            z, p_value, bits, learned, moved, alarms = self.core.monitor(rows, diagnose)
        detectors = detectors_in(self.core.options().detect)
        return Run(
            z=z,
            p_value=p_value,
            alarm=np.not_equal(bits, 0),
            learned=learned,
            fired={name: bits & DETECTOR_BITS[name] != 0 for name in detectors},
            moved={row: self.names(columns) for row, columns in moved.items()},
            explanations={alarm.row: self.explanation(alarm.explanation) for alarm in alarms},
            diagnoses={alarm.row: self.diagnosis(alarm.diagnosis) for alarm in alarms},
        )
