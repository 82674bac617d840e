"""The loss-of-balance scorer: windows' scores against events (Hauth et al. 2021).

A case is a window, positive on any overlap with an event. Where events have no times, as in short
laboratory trials, a case is a whole recording, with its highest score.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, roc_auc_score

from prefall.assessments.balance.features import HOP_S, WINDOW_S
from prefall.signals.recording import Recording


def event_spans_s(recording: Recording) -> np.ndarray:
    """Each event's start and end. One without times spans the recording."""
    spans = []
    for event in recording.events:
        known = [t for t in (event.onset_s, event.impact_s, event.end_s) if t is not None]
        spans.append((min(known), max(known)) if known else (0.0, recording.duration_s))
    return np.array(spans).reshape(-1, 2)


def overlaps(recording: Recording, windows: int, tolerance_s: float = 0.0) -> np.ndarray:
    """[windows, events]"""
    start_s = HOP_S * np.arange(windows)[:, None]
    (first_s, last_s) = event_spans_s(recording).T
    return (start_s <= last_s + tolerance_s) & (start_s + WINDOW_S > first_s - tolerance_s)


def by_trial(recordings: Sequence[Recording]) -> bool:
    return any(e.onset_s is None and e.impact_s is None for r in recordings for e in r.events)


def cases(recordings: Sequence[Recording], scores: Sequence[np.ndarray]) -> pd.DataFrame:
    """person, recording, truth and score. Windows without a score are left out."""
    whole = by_trial(recordings)
    tables = []
    for recording, score in zip(recordings, scores, strict=True):
        known = np.isfinite(score)
        truth = np.asarray(overlaps(recording, len(score)).any(axis=1))[known]
        score = score[known]
        if whole:
            truth = np.array([bool(recording.events)])
            score = score.max(initial=-np.inf)[None]
        names = {"person": recording.person, "recording": recording.name}
        tables.append(pd.DataFrame({**names, "truth": truth, "score": score}))
    return pd.concat(tables, ignore_index=True)


def areas(truth: np.ndarray, score: np.ndarray) -> tuple[float, float]:
    """AUROC and AUPR; NaN without both kinds of case."""
    if truth.all() or not truth.any():
        return np.nan, np.nan
    return float(roc_auc_score(truth, score)), float(average_precision_score(truth, score))


def by_person(
    recordings: Sequence[Recording],
    scores: Sequence[np.ndarray],
    threshold: float,
    tolerance_s: float,
    resamples: int = 0,
) -> pd.DataFrame:
    """An event is found if a window within `tolerance_s` of it reaches the threshold.

    `precision` is the paper's: events found over cases flagged. `reduction` is the share of cases
    that need no review. Intervals are 95%, from resampling the person's cases in runs of a minute,
    since overlapping windows are not independent.
    """
    table = cases(recordings, scores)
    rows = []
    run = 1 if by_trial(recordings) else round(60 / HOP_S)
    for person, own in table.groupby("person"):
        truth = own.truth.to_numpy()
        score = own.score.to_numpy()
        found = np.concatenate(
            [
                overlaps(r, len(s), tolerance_s)[s >= threshold].any(axis=0)
                for r, s in zip(recordings, scores, strict=True)
                if r.person == person
            ]
        )
        flagged = int((score >= threshold).sum())
        row = {
            "person": person,
            "cases": len(own),
            "events": len(found),
            "incidence": truth.mean(),
            **dict(zip(("auroc", "aupr"), areas(truth, score), strict=True)),
            "reduction": 1 - flagged / len(own),
            "sensitivity": found.mean() if len(found) else np.nan,
            "precision": found.sum() / flagged if flagged else np.nan,
        }
        if resamples:
            row |= _intervals(truth, score, run, resamples)
        rows.append(row)
    return pd.DataFrame(rows)


def _intervals(truth: np.ndarray, score: np.ndarray, run: int, resamples: int) -> dict[str, float]:
    runs = np.array_split(np.arange(len(truth)), max(1, len(truth) // run))
    draws = np.random.default_rng(0).integers(len(runs), size=(resamples, len(runs)))
    picks = (np.concatenate([runs[i] for i in draw]) for draw in draws)
    found = pd.DataFrame([areas(truth[p], score[p]) for p in picks], columns=["auroc", "aupr"])
    ends = {"low": 0.025, "high": 0.975}
    return {f"{name}_{end}": found[name].quantile(q) for name in found for end, q in ends.items()}
