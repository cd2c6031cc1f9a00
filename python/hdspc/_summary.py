"""The text that `print(chart)` shows."""

import textwrap
from collections.abc import Iterator, Mapping

from hdspc import _core
from hdspc._fitted import Fitted
from hdspc._inputs import Sensor
from hdspc._results import Choice
from hdspc._verdicts import make_event
from hdspc._words import count, first, listing

_AFTERWARDS = {
    "empirical": ", then ranked among the history's held-out rows",
    "replayed": ", then widened as far as a replay of the history called for",
}
_OPEN_EVENTS_SHOWN = 5


def _reasons(heading: str, reasons: Mapping[Sensor, str]) -> Iterator[tuple[str, str]]:
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, own in reasons.items() if own == reason]
        yield heading, f"{len(names)} {reason}: {listing(names)}"


def _limit_terms(limit: str, s: _core.Summary, p: int) -> Iterator[tuple[str, str]]:
    fourth = f", t4 = {s.trace4:.6g}" if limit == "cornish-fisher-2" else ""
    yield "Traces", f"p = {p}, t2 = {s.trace2:.6g}, t3 = {s.trace3:.6g}{fourth}"
    if limit in ("calibrated", "empirical", "replayed"):
        scale = s.kappa3 / (4 * s.kappa2)
        dof = s.kappa2 / (2 * scale**2)
        yield "Cumulants", f"k1 = {s.kappa1:.6g}, k2 = {s.kappa2:.6g}, k3 = {s.kappa3:.6g}"
        ranks = _AFTERWARDS.get(limit, "")
        rule = f"M2 ~ {s.kappa1 - scale * dof:.6g} + {scale:.6g} * chi2({dof:.6g}){ranks}"
    elif limit == "welch-satterthwaite":
        rule = f"M2 ~ (c t2 / p) * chi2(p^2 / (c t2)), c = {s.correction:.6g}"
    else:
        rule = f"z = (M2 - p) / sqrt(2 c t2) - {s.skew_term:.6g}, c = {s.correction:.6g}"
    yield "Distribution", rule


def _choice(choice: Choice, keywords: Mapping[str, object]) -> tuple[str, str]:
    if choice.name in keywords:
        return "Chosen", f"`{choice.name}={choice.value!r}`: {choice.reason}"
    return "Found", f"{len(choice.value)} {choice.name} ({listing(choice.value)}): {choice.reason}"


def describe(fitted: Fitted) -> str:
    """What to act on comes first, and the terms of the limit last."""
    settings, s, phase1 = fitted.in_effect, fitted.core.summary(), fitted.phase1()
    alpha, rows = settings["alpha"], len(phase1.z)
    events = (make_event(raw, fitted.columns.names) for raw in fitted.core.open_events())
    lines = [("Open", text) for text in first((repr(e)[1:-1] for e in events), _OPEN_EVENTS_SHOWN)]
    lines += [("Warning", message) for message in fitted.warnings()]
    lines += [("Warning", check.message) for check in phase1.checks if not check.passed]
    if rows and all(check.passed for check in phase1.checks):
        lines.append(("Assumptions", "all checks passed"))
    lines.append(("Sensitivity", repr(fitted.sensitivity())[1:-1]))
    lines.append(("Sensors", f"{len(fitted.sensors)} charted of {len(fitted.columns.names)}"))
    lines += _reasons("Set aside", fitted.set_aside)
    lines += _reasons("Transformed", fitted.transformed)
    if rows:
        lines.append(("History", f"{rows} rows, {phase1.outliers.sum()} outliers"))
    learning = "learning" if settings["learn"] else "frozen"
    baseline = f"{s.learned} rows, {learning}" if s.learned else "known parameters"
    resets = fitted.core.resets()
    reset = f"; {count(len(resets), 'reset')}, the last before row {resets[-1]}" if resets else ""
    lines.append(("Baseline", f"{baseline}; {s.monitored} rows monitored{reset}"))
    lines += [_choice(choice, settings) for choice in phase1.choices]
    whitened = f"; decorrelated with shrinkage {s.shrinkage:.3g}" if settings["decorrelate"] else ""
    lines.append(("Detectors", ", ".join(settings["detect"]) + whitened))
    distance = f'; "shift" at M2 > {s.distance_limit:.6g}' if "shift" in settings["detect"] else ""
    lines.append(("Alarm", f"z > {fitted.threshold:.6g}{distance}"))
    lines += _limit_terms(settings["limit"], s, len(fitted.sensors))

    title = f"hdspc chart: {settings['limit']} limit, alpha = {alpha:.4g} (ARL0 = {1 / alpha:.6g})"
    indent = " " * 15
    body = (
        textwrap.fill(text, 100, initial_indent=f"  {heading:13}", subsequent_indent=indent)
        for heading, text in lines
    )
    return "\n".join([title, *body])
