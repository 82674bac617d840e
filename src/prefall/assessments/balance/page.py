"""The review page: one HTML file that needs no server and no network."""

from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from prefall.assessments.balance.features import HOP_S, WINDOW_S
from prefall.assessments.balance.replay import FRAME_RATE_HZ, Replay
from prefall.assessments.balance.review import EVENT_S, NOTE_TOLERANCE_S, Review
from prefall.reports import kit

_TIMELINE_POINTS = 2000


def write_review_page(path: Path, review: Review, start_s: float | None = None) -> None:
    """`start_s` is the first sample's time of day; without it, times count from that sample."""
    data = {
        "name": review.name,
        "fingerprint": review.fingerprint,
        "duration_s": review.duration_s,
        "clock_s": start_s or 0,
        "event_s": EVENT_S,
        "note_tolerance_s": NOTE_TOLERANCE_S,
        "frame_rate_hz": FRAME_RATE_HZ,
        "threshold": review.model.threshold if review.model else None,
        "timeline": _timeline(review),
        "notes": review.notes,
        "candidates": review.candidates.round(4),
        "replays": [_packed(replay) for replay in review.replays],
    }
    blocks = [
        Markup("<style>{}</style>").format(_asset("css")),
        kit.warnings(review.warnings),
        kit.paragraph(ranking_text(review)),
        _asset("html"),
        kit.script_data("review-data", data),
        Markup("<script>{}\n{}</script>").format(_asset("draw.js"), _asset("js")),
    ]
    walked_min = review.windows["walking"].sum() * HOP_S / 60
    clock = "times of day" if start_s is not None else "times from the first sample"
    subtitle = (
        f"{review.name}: {review.duration_s / 60:,.0f} min, {walked_min:,.0f} of them "
        f"walking; {clock}"
    )
    kit.write_page(path, "Possible losses of balance", blocks, subtitle, review.simulated)


def ranking_text(review: Review) -> str:
    if review.model is None:
        return (
            "No trained model was used: candidates are ranked by how far they depart from the "
            "wearer's own gait. Jogging, stairs and sharp turns can rank high too."
        )
    over = (review.windows["score"] >= review.model.threshold).mean()
    return (
        f"Ranked by a trained model ({review.model.model}). {over:.1%} of the windows reach its "
        f"threshold of {review.model.threshold:.2g}. A score is a rank, not a probability."
    )


def _asset(suffix: str) -> Markup:
    return Markup(Path(__file__).with_name(f"review.{suffix}").read_text(encoding="utf-8"))


def _timeline(review: Review) -> dict[str, Any]:
    size = 1 + len(review.windows) // _TIMELINE_POINTS
    bins = review.windows.groupby(np.arange(len(review.windows)) // size)
    return {
        "start_s": (WINDOW_S - HOP_S) / 2,
        "step_s": size * HOP_S,
        "score": bins["score"].max().round(3).to_numpy(),
        "walking": bins["walking"].mean().round(1).to_numpy(),
    }


def _packed(replay: Replay) -> dict[str, Any]:
    """Values as whole hundredths, which keeps the page small. Vectors are [x, y, z] of series."""

    def hundredths(values: np.ndarray) -> np.ndarray:
        return np.rint(100 * values.T).astype(int)

    return {
        "start_s": replay.start_s,
        "heading": hundredths(replay.heading_rad),
        "centre": hundredths(replay.centre_m),
        "feet": {
            side: {"position": hundredths(path), "toe": hundredths(replay.toes[side])}
            for side, path in replay.positions_m.items()
        },
        "signals": {name: hundredths(values) for name, values in replay.signals.items()},
    }
