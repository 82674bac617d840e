"""Finding the sensors that cannot be compared: missing, dead or copies of another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from prefall.cohorts.cohort import Cohort
from prefall.errors import PrefallError
from prefall.signals.filters import true_runs
from prefall.signals.recording import Recording, channel_names

_STILL = 1e-5  # below any sensor's step, and above the rounding of a resampled constant
_SAME_CORRELATION = 0.99999
_MOST_COMPARED = 20_000


def site_faults(recording: Recording, sites: Sequence[str], axes: Sequence[str]) -> dict[str, str]:
    """For each site that is unfit in this recording, the first reason."""
    faults = {site: f"{site} is missing" for site in sites if site not in recording.sites}
    if any(axis.startswith("gyr") for axis in axes):
        without = (s for s in sites if s not in faults and recording.sites[s].gyr_radps is None)
        faults |= {site: f"{site} has no gyroscope" for site in without}
    names = channel_names([site for site in sites if site not in faults], axes)
    if names and len(recording) > 2:
        for name, fault in _channel_faults(recording.channels(names), names):
            faults.setdefault(name.rpartition(".")[0], fault)
    return faults


def _channel_faults(samples: np.ndarray, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    steps = np.diff(samples, axis=0)
    live = []
    for name, column in zip(names, steps.T, strict=True):
        held = np.diff(true_runs(np.abs(column) < _STILL)).max(initial=0)
        if not np.isfinite(column).all():
            yield name, f"{name} has samples that are not numbers"
        elif held > len(column) / 2:
            yield name, f"{name} is dead (it holds one value)"
        else:
            live.append(name)
    # Two sensors on one bone move alike, but their noise differs, and steps are mostly noise.
    compared = steps[:: len(steps) // _MOST_COMPARED + 1, [names.index(name) for name in live]]
    if len(live) > 1:
        with np.errstate(invalid="ignore", divide="ignore"):
            same = np.abs(np.corrcoef(compared, rowvar=False)) > _SAME_CORRELATION
        for i, j in np.argwhere(np.triu(same, 1)):
            # Nothing tells the copy from the original, so neither is trusted.
            yield from ((live[k], f"{live[j]} duplicates {live[i]}") for k in (i, j))


def comparable(
    cohort: Cohort, sites: Sequence[str], axes: Sequence[str], most_lost_share: float
) -> tuple[Cohort, list[str]]:
    """The cohort and the sites that remain once every site is fit in every recording.

    A site that is unfit in more than `most_lost_share` of the recordings is left out; otherwise
    those recordings are. The cohort's warnings name each.
    """
    faults = {r: site_faults(r, sites, axes) for r in cohort.recordings}
    kept = []
    lost = set()
    notes = []
    for site in sites:
        unfit = [r for r in cohort.recordings if site in faults[r]]
        keep = len(unfit) <= most_lost_share * len(cohort.recordings)
        if unfit:
            people = list(dict.fromkeys(r.person for r in unfit))
            named = ", ".join(people[:5]) + f" and {len(people) - 5} more" * (len(people) > 5)
            causes = "; ".join(list(dict.fromkeys(faults[r][site] for r in unfit))[:3])
            notes.append(
                f"{causes} in {len(unfit)} of {len(faults)} recordings ({named}; the first is "
                f"{unfit[0].name}), so {'those recordings are' if keep else site + ' is'} left out"
            )
        if keep:
            kept.append(site)
            lost.update(unfit)
    recordings = tuple(r for r in cohort.recordings if r not in lost)
    if len(kept) < 2 or not recordings:
        cause = notes[0] if notes else f"it has only {', '.join(sites)}"
        raise PrefallError(
            f"{cohort.name}: fewer than two sites can be compared: {cause}; use recordings with "
            "several working sensors, or raise most_lost_share to leave out recordings instead"
        )
    rest = replace(
        cohort, recordings=recordings, warnings=(*cohort.warnings, *dict.fromkeys(notes))
    )
    return rest.of(r.person for r in recordings), kept
