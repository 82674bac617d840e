"""A Timed Up and Go report: each test's phases drawn on its signals, and its features."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import Markup

from prefall.assessments.tug.measure import Tug, TugTest
from prefall.reports import kit
from prefall.signals.filters import lowpass
from prefall.signals.orientation import angle_between_deg

_MOST_DRAWN = 30


def write_tug_report(path: Path, results: Sequence[Tug]) -> None:
    tests = [(result, test) for result in results for test in result.tests]
    blocks = [kit.warnings(warning for result in results for warning in result.warnings)]
    if tests:
        features = pd.DataFrame([test.features for _, test in tests])
        mean = features.mean()
        remark = f"the mean of {len(tests)}" if len(tests) > 1 else "one test"
        cards = [
            ("Total time", f"{mean.total_duration_s:.1f} s", remark),
            ("Sit to walk", f"{mean.sit_to_walk_duration_s:.1f} s", remark),
            ("Turn", f"{mean.turn_duration_s:.1f} s", f"peak {mean.turn_peak_velocity_dps:.0f}°/s"),
            ("Turn to sit", f"{mean.turn_to_sit_duration_s:.1f} s", remark),
        ]
        table = features.head(_MOST_DRAWN).T.set_axis(
            [f"Test {i + 1}" for i in features.index[:_MOST_DRAWN]], axis=1
        )
        charts = [
            _chart(i, Path(r.name).name, test) for i, (r, test) in enumerate(tests[:_MOST_DRAWN], 1)
        ]
        blocks = [
            kit.cards(cards),
            *blocks,
            kit.section(
                "Phases" + f" of the first {_MOST_DRAWN} tests" * (len(tests) > _MOST_DRAWN),
                *charts,
            ),
            kit.details("Features", kit.table(table.rename_axis("Feature").reset_index())),
        ]
    names = results[0].name if len(results) == 1 else f"{len(results)} recordings"
    subtitle = f"{names}; sensor at the {results[0].site.replace('_', ' ')}"
    kit.write_page(path, "Timed Up and Go", blocks, subtitle, any(r.simulated for r in results))


def _chart(number: int, name: str, test: TugTest) -> Markup:
    motion = test.motion
    figure = kit.new_figure(10.5, 4.2)
    time_s = test.motion_start_s + np.arange(len(motion)) / motion.rate_hz
    upright = motion.up[np.searchsorted(time_s, test.phases[2].start_s)]
    signals = {
        "Vertical, m/s²": lowpass(motion.level_mps2[:, 2], 10, motion.rate_hz),
        "Turning left, °/s": lowpass(motion.yaw_dps, 3, motion.rate_hz),
        "Tilt, °": angle_between_deg(motion.up, upright),
    }
    panels = figure.subplots(3, sharex=True)
    for axes, (label, values) in zip(panels, signals.items(), strict=True):
        axes.plot(time_s, values, color="black", linewidth=0.8)
        axes.set_ylabel(label)
        for phase, colour in zip(test.phases, kit.COLOURS, strict=False):
            axes.axvspan(phase.start_s, phase.end_s, color=colour, alpha=0.18, linewidth=0)
    for phase in test.phases:
        words = f"{phase.name.replace('_', ' ')}\n{phase.duration_s:.1f} s"
        middle_s = (phase.start_s + phase.end_s) / 2
        panels[0].text(
            middle_s, 1.03, words, ha="center", transform=panels[0].get_xaxis_transform()
        )
    panels[0].plot(
        test.contacts_s, np.interp(test.contacts_s, time_s, signals["Vertical, m/s²"]), "."
    )
    panels[-1].set_xlabel("Seconds")
    dots = " Dots are foot contacts." if len(test.contacts_s) else ""
    return kit.chart(
        figure,
        f"Test {number} ({name}): {test.total_s:.1f} s, turning {' then '.join(test.turns)}.{dots}",
    )
