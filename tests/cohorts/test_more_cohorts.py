"""UMAFall, Felius and HAPT: each trap of their files, on small files written from their layouts."""

import numpy as np
import pandas as pd
import pytest

from prefall.cohorts.catalogue import licence_warnings
from prefall.cohorts.load import load_cohort
from prefall.cohorts.public import felius, hapt, umafall
from prefall.errors import PrefallError
from prefall.signals.recording import AXES, GRAVITY_MPS2

WALK = "Subject_01_ADL_Walking_1_2016-06-13_20-00-00"
STROLL = "Data_Stroke/S002H_Stroke_TestRetest_Test_No_lowback"
UNITS = np.repeat([GRAVITY_MPS2, np.pi / 180], 3)


def motion(count, seed=0):
    """Upright and restless, in the body frame, in g and °/s. No two rows are alike."""
    spread = np.repeat([0.1, 30], 3)
    return np.random.default_rng(seed).normal([0, 0, 1, 0, 0, 0], spread, (count, 6))


def samples(recording):
    (site,) = recording.sites
    return recording.channels([f"{site}.{axis}" for axis in AXES]) / UNITS


def assert_reads_as(recording, body):
    np.testing.assert_allclose(samples(recording)[:, :3], body[:, :3], atol=3e-4)
    np.testing.assert_allclose(samples(recording)[:, 3:], body[:, 3:], atol=0.01)


def only(module, folder, **options):
    (trial,) = module.trials(folder, **options)
    return trial.read()


def write_umafall(folder, name, body, stamps_ms=None, sensor=2):
    stamps_ms = 100 + 50 * np.arange(len(body)) if stamps_ms is None else stamps_ms
    lines = ["% Universidad de Malaga", "  ;;;;", "% TimeStamp; Sample No; X-Axis; Y-Axis;"]
    for kind, per_unit in enumerate([np.array([-4096, 4096, -4096]), 128]):
        chip = -body[:, 3 * kind : 3 * kind + 3][:, ::-1]
        counts = np.round(chip * np.abs(per_unit)).astype(int)
        logged = ((counts >> 8 << 8) + counts.astype(np.int8)) / per_unit
        for row, (x, y, z) in enumerate(logged):
            lines.append(f"{stamps_ms[row] + 3 * kind};{row};{x};{y};{z};{kind};{sensor}")
    lines += ["120;0;1.098.388.671.875;0.5;0.5;0;3", "120;0;30.5;30.5;30.5;2;2"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"UMAFall_{name}.csv").write_text("\r\n".join(lines))


def write_felius(folder, name, body, stamps=None, mounting=((0, 0, 1), (0, -1, 0), (1, 0, 0))):
    stamps = np.round(97.5 * np.arange(len(body))) if stamps is None else stamps
    stored = np.c_[stamps, body[:, :3] @ mounting, body[:, 3:] @ mounting]
    start_up = np.tile([stamps[0], 1, 0, 0, 200, 200, 200], (10, 1))
    path = folder / "Raw_data" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = ["T", "ax", "ay", "az", "gx", "gy", "gz"]
    pd.DataFrame(np.r_[start_up, stored], columns=columns).to_csv(path)


def write_hapt(folder, body):
    half = np.sqrt(0.5)
    mounting = np.array([[0, half, half], [0, -half, half], [1, 0, 0]])
    (raw := folder / "RawData").mkdir(parents=True)
    np.savetxt(raw / "acc_exp03_user02.txt", body[:, :3] @ mounting)
    np.savetxt(raw / "gyro_exp03_user02.txt", np.radians(body[:, 3:]) @ mounting)
    (raw / "labels.txt").write_text("2 1 5 1 900\n3 2 5 21 100\n3 2 1 151 280\n")


def test_umafall_undoes_the_signed_byte_and_both_sensors_axes(tmp_path):
    body = motion(300)
    write_umafall(tmp_path, WALK, body)
    assert_reads_as(only(umafall, tmp_path), body)


def test_umafall_passes_over_files_without_the_waist_and_keeps_repeated_trial_numbers(tmp_path):
    folder = tmp_path / "umafall"
    write_umafall(folder, WALK, motion(300))
    write_umafall(folder, WALK.replace("06-13", "06-14"), motion(300, seed=1))
    write_umafall(folder, WALK.replace("_01_", "_13_"), motion(300, seed=2), sensor=1)
    cohort = load_cohort("umafall", tmp_path)
    assert len({recording.name for recording in cohort.recordings}) == 2
    assert list(cohort.people) == ["umafall/Subject_01"]
    assert not any("left out" in line for line in cohort.warnings)


@pytest.mark.parametrize("text", ["", "1;0;1.098.388.671.875;0;0;0;2\n"])
def test_umafall_refuses_a_damaged_file(tmp_path, text):
    (tmp_path / f"UMAFall_{WALK}.csv").write_text(text)
    with pytest.raises(PrefallError, match="fetch it again"):
        only(umafall, tmp_path)


def test_umafall_shows_no_row_before_it_arrived_and_restarts_after_a_long_gap(tmp_path):
    body = motion(200)
    steps_ms = np.random.default_rng(0).integers(5, 95, len(body))
    steps_ms[[0, 50, 100]] = [0, 400, 900]
    stamps_ms = np.cumsum(steps_ms)
    write_umafall(tmp_path, WALK, body, stamps_ms)
    recording = only(umafall, tmp_path)
    newest = stamps_ms.searchsorted(50 * np.arange(len(recording)), side="right") - 1
    assert_reads_as(recording, body[newest])
    (gap_s,) = recording.missing_s
    assert gap_s == pytest.approx(stamps_ms[99:101] / 1000, abs=0.1)
    assert recording.restarts_s == (gap_s[1],)


def test_umafalls_late_peak_is_not_its_impact(tmp_path):
    body = motion(300)
    body[[73, 210], 2] = [3, 4]
    write_umafall(tmp_path / "umafall", "Subject_18_Fall_forwardFall_1_2016-06-15_21-07-01", body)
    (recording,) = load_cohort("umafall", tmp_path).recordings
    assert recording.falls[0].impact_s == pytest.approx(3.65)
    assert recording.falls[0].direction == "forward"


def test_felius_keeps_every_row_in_its_place_through_a_wrap_and_stray_stamps(tmp_path):
    body = motion(1000)
    stamps = (2**22 - 30_000 + np.round(97.5 * np.arange(len(body)))) % 2**22
    stamps[[500, 900, 908, 999]] += [-64, 2048, -8192, 7300]
    write_felius(tmp_path, STROLL, body, stamps)
    recording = only(felius, tmp_path)
    assert recording.rate_hz == pytest.approx(1e4 / 97.5, abs=0.01)
    assert not recording.missing_s
    assert_reads_as(recording, body)


def test_felius_holds_the_last_row_over_lost_ones(tmp_path):
    body = motion(1000)
    kept = np.r_[:300, 305:600, 700:1000]
    write_felius(tmp_path, STROLL, body[kept], 98 * kept)
    recording = only(felius, tmp_path)
    assert_reads_as(recording, body[kept[kept.searchsorted(np.arange(1000), side="right") - 1]])
    assert recording.stretches() == [(0, 600), (700, 1000)]


def test_felius_knows_who_is_who(tmp_path):
    names = [
        "Data_Healthy/H1_Healthy_TestRetest_Hertest_Yes",
        "Data_Healthy/S001P_Stroke_TestRetest_Test_Yes",
        "Data_Stroke/S001P_Stroke_TestRetest_Test_Yes",
        "Data_long/S2706H_Stroke_Longitudinal_T5_Nee",
        "Data_long/S7236VL_Stroke_Longitudinal_T0_Ja",
        "Data_long/S7236VL_Stroke_Longitudinal_T1_Ja",
        "Data_long/S9317H_Stroke_Longitudinal_T4_Nee",
    ]
    for seed, name in enumerate(names):
        write_felius(tmp_path / "felius", f"{name}_lowback", motion(300, seed))
    cohort = load_cohort("felius", tmp_path)
    assert [(r.subject, cohort.people[r.person].group, r.activity) for r in cohort.listed] == [
        ("H1", "control", "standing"),
        ("S001P", "stroke", "walk with an aid"),
        ("S2706H", "stroke", "walk"),
        ("S7236VL", "stroke", "walk with an aid"),
        ("S2706H", "stroke", "walk"),
    ]


@pytest.mark.parametrize("way_round", [1, -1])
def test_felius_reads_a_foot_apart_from_the_back(tmp_path, way_round):
    body = motion(300)
    cos, sin = np.cos(np.radians(38)), np.sin(np.radians(38))
    mounting = np.array([[cos, 0, -sin], [0, -1, 0], [-sin, 0, -cos]]) * [way_round, way_round, 1]
    write_felius(tmp_path, STROLL, motion(400))
    write_felius(tmp_path, STROLL.replace("lowback", "leftfoot"), body, mounting=mounting)
    assert list(only(felius, tmp_path).sites) == ["lower_back"]
    assert_reads_as(only(felius, tmp_path, site="left_foot"), body)
    with pytest.raises(PrefallError, match="lower_back, left_foot, right_foot"):
        felius.trials(tmp_path, site="head")


def test_felius_refuses_a_file_that_ends_in_its_start_up(tmp_path):
    write_felius(tmp_path, STROLL, motion(1))
    with pytest.raises(PrefallError, match="holds no samples"):
        only(felius, tmp_path)


def test_hapt_is_turned_to_the_front_and_cut_to_its_labels(tmp_path):
    body = motion(300)
    write_hapt(tmp_path, body)
    assert_reads_as(only(hapt, tmp_path), body[20:280])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("labels.txt", None, "missing"),
        ("labels.txt", "2 1 5 1 900", "no labels"),
        ("gyro_exp03_user02.txt", None, "missing"),
        ("gyro_exp03_user02.txt", "0 0 0", "ends before"),
        ("acc_exp03_user02.txt", "<html>", "not as published"),
    ],
)
def test_hapt_names_what_is_damaged(tmp_path, name, text, cause):
    write_hapt(tmp_path, motion(300))
    (path := tmp_path / "RawData" / name).unlink()
    if text:
        path.write_text(text)
    with pytest.raises(PrefallError, match=f"{name}: .*{cause}"):
        only(hapt, tmp_path)


def test_training_on_umafall_or_hapt_brings_a_licence_warning():
    warnings = licence_warnings(["umafall", "felius", "hapt"])
    assert [line.partition("'")[0] for line in warnings] == ["umafall", "hapt"]
