"""The paper's first ICA: every person's segment weights, and their mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from prefall.errors import PrefallError
from prefall.progress import track
from prefall.studies.placement.segment_weights import Unranked, segment_weights
from prefall.studies.placement.site_sets import Sites
from prefall.studies.placement.trials import DISTURBED, UNLABELLED, Trial

Weight = Literal["weight", "amplitude_weight"]
WEIGHTS = get_args(Weight)


@dataclass(frozen=True, eq=False)
class Ranking:
    by_person: pd.DataFrame  # person, site, weight, amplitude_weight, components, rank
    overall: pd.DataFrame  # site, each weight's mean and SD, rank; best first
    by: str
    warnings: tuple[str, ...]

    def of_units(self, units: Mapping[str, Sites]) -> pd.Series:
        """Each unit's mean weight a sensor, best first."""
        weight = self.overall.set_index("site")[self.by]
        means = {name: weight[list(unit)].mean() for name, unit in units.items()}
        return pd.Series(means).sort_values(ascending=False, kind="stable")


def by_person(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    people: dict[str, list[Trial]] = {}
    for trial in trials:
        people.setdefault(trial.recording.person, []).append(trial)
    return people


def rank_sites(
    trials: Sequence[Trial],
    sites: Sequence[str],
    by: str,
    variance_share: float,
    max_iterations: int,
    seed: int = 0,
) -> Ranking:
    """A person whose ICA fails is named and left out."""
    tables = []
    faults = []
    for person, own in track(by_person(trials).items(), "Ranking sites"):
        labels = np.concatenate([trial.labels for trial in own])
        known = labels != UNLABELLED
        acc_mps2 = np.concatenate([trial.acc_mps2(sites) for trial in own])[known]
        try:
            weights = segment_weights(
                acc_mps2, labels[known] == DISTURBED, sites, variance_share, seed, max_iterations
            )
        except Unranked as error:
            faults.append(f"{person} is left out of the ranking: {error}")
        else:
            weights.insert(0, "person", person)
            tables.append(weights.assign(rank=weights[by].rank(ascending=False, method="first")))
    if not tables:
        raise PrefallError(
            f"nobody can be ranked. {faults[0]}; raise ranking.max_iterations or lower "
            "ranking.variance_share"
        )
    people = pd.concat(tables, ignore_index=True).astype({"rank": int})
    groups = people.groupby("site", sort=False)[list(WEIGHTS)]
    overall = groups.mean().join(groups.std().add_suffix("_sd")).sort_values(by, ascending=False)
    overall = overall.assign(rank=range(1, len(sites) + 1)).reset_index()
    return Ranking(people, overall, by, tuple(faults))
