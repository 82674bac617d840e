from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from trained import tiny_config

from prefall.cohorts.simulator.cohort import simulate
from prefall.errors import PrefallError
from prefall.models.ica import count_components, unmix
from prefall.signals.recording import AXES, Event, Imu, Recording
from prefall.studies.placement import site_sets
from prefall.studies.placement.site_checks import comparable, site_faults
from prefall.studies.placement.trials import verdicts
from prefall.tasks.perturbation.onsets import with_estimated_onsets
from prefall.training.config import TrialConfig
from prefall.typed import typed

SITES = ["waist", "head", "left_foot", "right_foot", "left_hand", "left_forearm"]


@pytest.fixture(scope="module")
def slips():
    return simulate("slips", people=2, trials=1, sites=SITES)


@pytest.fixture(scope="module")
def mixture():
    rng, time_s = np.random.default_rng(0), np.arange(6000) / 100
    sources = np.c_[np.sin(7 * time_s), signal.sawtooth(3 * time_s), rng.laplace(size=6000)]
    sources /= sources.std(axis=0)
    mixing = rng.normal(size=(9, 3))
    return sources, mixing, sources @ mixing.T + rng.normal(0, 0.01, (6000, 9))


def test_ica_recovers_known_sources_their_number_and_their_mixing(mixture):
    sources, mixing, mixed = mixture
    assert count_components(mixed, 0.99) == 3
    found = unmix(mixed, 3)
    correlation = np.abs(np.corrcoef(sources, found.sources(mixed), rowvar=False)[:3, 3:])
    assert correlation.max(axis=1).min() > 0.995
    matched = found.mixing[:, correlation.argmax(axis=1)]
    np.testing.assert_allclose(np.abs(matched), np.abs(mixing), atol=0.1)


def test_ica_that_does_not_converge_says_so(mixture):
    assert unmix(mixture[2], 3).converged
    assert not unmix(mixture[2], 3, max_iterations=1).converged


def spoilt(cohort, change, which=lambda recording: recording.subject == "P02"):
    def spoil(recording):
        sites = {s: Imu(imu.acc_mps2.copy(), imu.gyr_radps) for s, imu in recording.sites.items()}
        change(sites)
        return replace(recording, sites=sites)

    return replace(cohort, recordings=tuple(spoil(r) if which(r) else r for r in cohort.recordings))


def dead(sites):
    sites["head"].acc_mps2[:, 1] = 0.3


def dies(sites):
    sites["head"].acc_mps2[200:] = sites["head"].acc_mps2[200]


def copied(sites):
    sites["head"].acc_mps2[:, 0] = -2 * sites["waist"].acc_mps2[:, 2] + 1


def not_a_number(sites):
    sites["head"].acc_mps2[50, 2] = np.nan


@pytest.mark.parametrize(
    ("change", "cause", "left_out"),
    [
        (dead, "head.acc_y is dead", {"head"}),
        (dies, "head.acc_x is dead", {"head"}),
        (copied, "head.acc_x duplicates waist.acc_z", {"head", "waist"}),
        (not_a_number, "head.acc_z has samples that are not numbers", {"head"}),
        (lambda sites: sites.pop("head"), "head is missing", {"head"}),
    ],
)
def test_an_unfit_site_is_named_and_left_out(slips, change, cause, left_out):
    cohort, kept = comparable(spoilt(slips, change), SITES, AXES, 0.1)
    assert set(SITES) - set(kept) == left_out
    assert cause in cohort.warnings[0] and "simulator/P02" in cohort.warnings[0]
    assert len(cohort.recordings) == 20


def test_a_rare_fault_costs_its_recording_and_not_the_site(slips):
    first = slips.recordings[0]
    cohort, kept = comparable(spoilt(slips, dead, lambda r: r is first), SITES, AXES, 0.1)
    assert kept == SITES and len(cohort.recordings) == 19
    assert first.name in cohort.warnings[0]


def test_sensors_on_one_rigid_limb_are_no_duplicates(slips):
    assert not any(site_faults(recording, SITES, AXES) for recording in slips.recordings)


def test_one_working_site_is_refused(slips):
    with pytest.raises(PrefallError, match=r"fewer than two sites.*head\.acc_y is dead"):
        comparable(spoilt(slips, dead), ["waist", "head"], AXES, 0.1)


def test_estimated_onsets_follow_the_true_ones_closely_and_are_labelled(slips):
    blind = tuple(replace(r, events=(Event("slip"),)) for r in slips.recordings)
    cohort = with_estimated_onsets(replace(slips, recordings=blind))
    late_s = np.array(
        [
            (found.events[0].onset_s or np.nan) - true.events[0].onset_s
            for found, true in zip(cohort.recordings, slips.recordings, strict=True)
        ]
    )
    assert ((late_s > -0.05) & (late_s < 0.25)).mean() >= 0.9
    assert "model-labelled" in cohort.warnings[0]
    assert with_estimated_onsets(slips) is slips


def test_pairs_stay_together_and_count_as_two_sensors():
    units = site_sets.units_of(SITES)
    assert units["feet"] == ("left_foot", "right_foot") and "left_hand" in units
    assert len(site_sets.units_of(SITES, pairs=False)) == 6
    worth = dict(zip(SITES, (5, 1, 4, 4, 2, 0), strict=True))

    def score(sites):
        return sum(worth[site] for site in sites)

    found = site_sets.sets_by_size(list(units.values()), score, 3, beam=1)
    best = [site_sets.name_of(sets[0], units) for sets in found.values()]
    assert best == ["waist", "feet", "waist + feet"]


def test_forward_selection_passes_over_a_redundant_site():
    knows = {"a": {1, 2, 3}, "b": {1, 2}, "c": {4}}

    def score(sites):
        return len(set().union(*(knows[site] for site in sites)))

    assert site_sets.forward_selection([("b",), ("a",), ("c",)], score, 2) == [("a",), ("c",)]


@pytest.mark.parametrize(("min_lead_ms", "detected"), [(75, True), (150, False)])
def test_a_fall_is_judged_at_the_tasks_own_lead(min_lead_ms, detected):
    task = typed(TrialConfig, tiny_config(f"task.min_lead_ms={min_lead_ms}")).task
    fall = Event("fall", impact_s=8.0)
    recording = Recording({"waist": Imu(np.zeros((1000, 3)))}, 100.0, events=(fall,))
    assert verdicts(task, [recording], [np.array([7.9])]).detected.tolist() == [detected]
