"""A detector's headline figures in words, for cards and for the terminal alike."""

from typing import Any

from prefall.devices.bench import Timing
from prefall.tasks.preimpact import scorer as preimpact

Figure = tuple[str, str, str]  # label, value, remark


def _shown(value: float, spec: str, unit: str = "") -> str:
    return "–" if value != value else f"{value:{spec}}{unit}"


def _interval(bounds: tuple[float, float], spec: str) -> str:
    # A bootstrap over people who all score alike has no width, which is not certainty.
    if not bounds[0] < bounds[1]:
        return "no interval"
    return f"95%: {bounds[0]:{spec}} to {bounds[1]:{spec}}"


def headline(summary: Any) -> list[Figure]:
    s = summary
    false_alarms = (
        "False alarms an hour",
        _shown(s.false_alarms_per_hour, ".2f"),
        f"{s.false_alarms} in {s.hours:.2f} h; {_interval(s.false_alarms_interval, '.2f')}",
    )
    specificity = (
        "Specificity by trial",
        _shown(s.specificity, ".1%"),
        _interval(s.specificity_interval, ".1%"),
    )
    if not isinstance(s, preimpact.Summary):
        spread = (
            f"SD {_shown(s.detection_sd_ms, '.0f')}; {_interval(s.detection_interval_ms, '.0f')}"
        )
        return [
            ("Mean detection time", _shown(s.detection_mean_ms, ".0f", " ms"), spread),
            (
                "Sensitivity",
                _shown(s.sensitivity, ".1%"),
                f"of {s.trials} onsets; {_interval(s.sensitivity_interval, '.1%')}",
            ),
            specificity,
            ("Accuracy", _shown(s.accuracy, ".1%"), "over walking and perturbation phases"),
            false_alarms,
        ]
    return [
        (
            "Falls caught in time",
            _shown(s.caught, ".1%"),
            f"of {s.falls}; {_interval(s.caught_interval, '.1%')}; "
            f"{_shown(s.caught_before_contact, '.1%')} against first contact",
        ),
        (
            "Median lead",
            _shown(s.lead_median_ms, ".0f", " ms"),
            f"{_interval(s.lead_median_interval_ms, '.0f')}; "
            f"5th percentile {_shown(s.lead_p5_ms, '.0f', ' ms')}",
        ),
        (*false_alarms[:2], f"{false_alarms[2]}; {s.early_alarms} early in fall trials"),
        specificity,
    ]


def deadline(timing: Timing | None) -> Figure:
    if timing is None:
        return "A call on ARM", "not timed", "so the deadline is unknown"
    kind = "Cortex-A53 estimate from an emulator" if timing.estimated else "measured"
    verdict = "met" if timing.meets_deadline else "MISSED"
    return (
        "A call on ARM",
        f"{timing.p99_ms:.2f} ms",
        f"p99, {kind}; the deadline of {timing.compute_budget_ms:g} ms is {verdict}",
    )


def as_lines(figures: list[Figure]) -> list[str]:
    return [f"  {label:<22}{value:>9}  ({remark})" for label, value, remark in figures]
