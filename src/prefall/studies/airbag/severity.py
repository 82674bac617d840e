"""How does a detector do as more of its test group are severely impaired? (Botonis et al. 2022)"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from prefall.errors import PrefallError
from prefall.progress import track
from prefall.studies.airbag import report
from prefall.studies.airbag.groups import Stratum, choose_groups, members
from prefall.studies.airbag.windows import MEASURES, Trials, measures
from prefall.studies.runner import StudyResult
from prefall.training.cohort import cohort_from_config
from prefall.training.hydra_app import resolved

TABLES = ("groups", "summary", "streaming")


def run(cfg: DictConfig) -> StudyResult:
    cohort, lead_ms = cohort_from_config(cfg.data), cfg.task.min_lead_ms
    groups, trials = choose_groups(cohort, cfg.target, cfg.other), Trials(resolved(cfg), cohort)
    if not 0 < cfg.group_size < len(groups.target):
        raise PrefallError(
            f"{cohort.name}: groups of {cfg.group_size} leave none of the {len(groups.target)} "
            f"people of '{groups.target_name}' to train on; lower group_size"
        )
    flagged = [who for who in groups.target if who in members(cohort, cfg.flag)]
    plain = [who for who in groups.target if who not in flagged]
    rng = np.random.default_rng(cfg.seed)
    tests = [
        (count, group)
        for count in range(cfg.group_size + 1)
        for group in draw_groups(flagged, plain, count, cfg.group_size, cfg.most_groups, rng)
    ]
    rows, streamed = [], []
    for falls in cfg.falls:
        stratum = Stratum(falls, cfg.non_falls)
        fixed = trials.run(groups.other, groups.target, stratum, lead_ms, cfg.streaming)
        for number, (count, test) in enumerate(track(tests, f"{falls} falls")):
            rest = [who for who in groups.target if who not in test]
            windows = {groups.target_name: trials.run(rest, test, stratum, lead_ms).windows}
            if groups.other:
                windows[groups.other_name] = fixed.windows[fixed.windows.person.isin(test)]
            labels = {"falls": falls, "flagged": count, "group": number, "people": " ".join(test)}
            rows += [{**labels, "trained_on": k, **measures(v)} for k, v in windows.items()]
        if cfg.streaming:
            own = trials.within(groups.target, cfg.folds, stratum, lead_ms, True)
            for name, found in ((groups.other_name, fixed), (groups.target_name, own))[
                not groups.other :
            ]:
                for label, people in ((True, flagged), (False, plain)):
                    figures = found.of(people).streaming(lead_ms)
                    streamed.append(
                        {"falls": falls, "trained_on": name, "flagged": label, **figures}
                    )
    table = pd.DataFrame(rows)
    cells = table.groupby(["falls", "trained_on", "flagged"], sort=False)
    summary = cells[list(MEASURES)].mean().assign(groups=cells.size()).reset_index()
    first = summary[summary.falls == cfg.falls[0]]
    return StudyResult(
        "Detection as impairment grows",
        f"{cfg.model.name} on {cohort.name}; {len(flagged)} of the {len(groups.target)} people of "
        f"{groups.target_name} have {cfg.flag}",
        report.severity_blocks(table, summary, pd.DataFrame(streamed), cfg.flag),
        {"groups": table, "summary": summary, "streaming": pd.DataFrame(streamed)},
        {"target": groups.target_name, "flag": cfg.flag, "summary": summary},
        [
            f"Recall by the number with {cfg.flag} in a group of {cfg.group_size}:",
            first.pivot(index="trained_on", columns="flagged", values="recall").to_string(
                float_format="{:.3f}".format, na_rep="empty"
            ),
        ],
        cohort.simulated,
        trials.warnings,
    )


def draw_groups(
    flagged: Sequence[str],
    plain: Sequence[str],
    count: int,
    size: int,
    most: int,
    rng: np.random.Generator,
) -> list[tuple[str, ...]]:
    """Every group with `count` flagged people, or if there are over `most`, so many at random."""
    parts = ((flagged, count), (plain, size - count))
    if math.prod(math.comb(len(people), n) for people, n in parts) <= most:
        ways = itertools.product(*(itertools.combinations(people, n) for people, n in parts))
        return [(*a, *b) for a, b in ways]
    drawn: set[tuple[str, ...]] = set()
    while len(drawn) < most:
        picks = (people[i] for people, n in parts for i in rng.permutation(len(people))[:n])
        drawn.add(tuple(sorted(picks)))
    return sorted(drawn)
