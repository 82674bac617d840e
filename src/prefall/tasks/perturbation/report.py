"""What a slip and trip detector's report says of onsets."""

from typing import TYPE_CHECKING

from markupsafe import Markup

from prefall.reports import kit
from prefall.tasks.cards import Card, false_alarms_card, interval, shown, specificity_card
from prefall.tasks.perturbation.scorer import Summary

if TYPE_CHECKING:
    from prefall.tasks.scored import Scored


def headline(summary: Summary) -> list[Card]:
    detection = Card(
        "Mean detection time",
        shown(summary.detection_mean_ms, ".0f", " ms"),
        f"SD {shown(summary.detection_sd_ms, '.0f')}; "
        f"{interval(summary.detection_interval_ms, '.0f')}",
    )
    sensitivity = Card(
        "Sensitivity",
        shown(summary.sensitivity, ".1%"),
        f"of {summary.trials} onsets; {interval(summary.sensitivity_interval, '.1%')}",
    )
    accuracy = Card(
        "Accuracy", shown(summary.accuracy, ".1%"), "over walking and perturbation phases"
    )
    return [detection, sensitivity, specificity_card(summary), accuracy, false_alarms_card(summary)]


def charts(scored: "Scored") -> list[Markup]:
    figure = kit.new_figure()
    axes = figure.subplots()
    axes.hist(scored.outcomes.trials.detection_ms.dropna(), range(0, 1001, 40))
    axes.set(xlabel="Detection time after the onset, ms", ylabel="Trials")
    return [kit.chart(figure, "Missed onsets are not shown.")]
