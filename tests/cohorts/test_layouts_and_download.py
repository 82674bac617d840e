"""KFall and UNIVRFall on files written from their layouts, and downloads from a local server."""

import dataclasses
import hashlib
import http.server
import io
import json
import shutil
import threading
import zipfile

import numpy as np
import pandas as pd
import pytest

from prefall.cohorts.load import load_cohort
from prefall.cohorts.public import felius, hapt, umafall, univrfall
from prefall.cohorts.simulator.examples import fall
from prefall.signals.recording import AXES, GRAVITY_MPS2

FALL = fall(0)
BODY = FALL.channels([f"waist.{axis}" for axis in AXES]).astype(float)
SIGNALS = ["AccX", "AccY", "AccZ", "GyrX", "GyrY", "GyrZ"]
# The sensor's x, y and z in the body frame.
KFALL_AXES = np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])  # right, down, forward
UNIVR_AXES = np.array([[0, 0, -1], [0, -1, 0], [-1, 0, 0]])  # down, right, backward


def stored(axes, per_unit):
    acc, gyr = BODY[:, :3] @ axes.T / GRAVITY_MPS2, np.degrees(BODY[:, 3:] @ axes.T)
    return pd.DataFrame(np.c_[acc, gyr] * per_unit, columns=SIGNALS)


def write_lab(sensors, labels, axes, per_unit):
    (sensors / "SA06").mkdir(parents=True)
    labels.mkdir(parents=True)
    frames = np.arange(len(BODY)) + 1
    table = stored(axes, per_unit).assign(EulerX=0, EulerY=0, EulerZ=0)
    table.insert(0, "FrameCounter", frames)
    table.insert(0, "TimeStamp(s)", (frames - 1) / 100 * per_unit)
    for name in ("S06T20R01", "S06T20R02", "S06T10R01"):
        table.to_csv(sensors / "SA06" / f"{name}.csv", index=False)
    impact = round(FALL.falls[0].impact_s * 100) + 1
    rows = [
        ["F01 (20)", "Forward fall", 1, impact - 70, impact],
        [None, None, 2, impact - 60, impact],
    ]
    columns = [
        "Task Code (Task ID)",
        "Description",
        "Trial ID",
        "Fall_onset_frame",
        "Fall_impact_frame",
    ]
    pd.DataFrame(rows, columns=columns).to_excel(labels / "SA06_label.xlsx", index=False)


def write_univrfall(folder):
    lab = folder / "UniVrFall_Dataset" / "laboratory"
    write_lab(lab / "sensors_data", lab / "labels_data", UNIVR_AXES, 1000)
    shift = stored(UNIVR_AXES, 1000).rename(columns=lambda name: name[0].lower() + name[1:])
    shift = shift.assign(timestamp=10 * np.arange(len(shift)), type=1)
    (day := folder / "UniVrFall_Dataset" / "OnField" / "20240101").mkdir(parents=True)
    pd.concat([shift, shift.tail(1).assign(type=2)]).to_csv(day / "20240101_7.csv", index=False)


@pytest.mark.parametrize("name", ["kfall", "univrfall"])
def test_a_layout_reads_back_as_the_body_frame(tmp_path, name):
    if name == "kfall":
        write_lab(tmp_path / "kfall/sensor_data", tmp_path / "kfall/label_data", KFALL_AXES, 1)
    else:
        write_univrfall(tmp_path / name)
    recordings = load_cohort(name, tmp_path).listed  # its files all hold one simulated fall
    assert sorted(r.kind for r in recordings) == [
        *["daily"] * (name != "kfall"),
        "fall",
        "fall",
        "near_fall",
    ]
    for recording in recordings:
        np.testing.assert_allclose(
            recording.channels([f"lower_back.{a}" for a in AXES]), BODY, atol=1e-3
        )
    falls = [fall for recording in recordings for fall in recording.falls]
    assert [f.impact_s for f in falls] == pytest.approx([FALL.falls[0].impact_s] * 2, abs=0.006)
    assert [f.impact_s - f.onset_s for f in falls] == pytest.approx([0.7, 0.6])


def test_univrfall_leaves_out_what_its_audit_found(tmp_path):
    write_univrfall(tmp_path / "univrfall")
    root = tmp_path / "univrfall" / "UniVrFall_Dataset"
    sensors, labels = root / "laboratory/sensors_data", root / "laboratory/labels_data"
    trial = (sensors / "SA06/S06T10R01.csv").read_text().removeprefix("TimeStamp(s)")
    for number, name in enumerate(
        ["S10T22R01", "S10T10R01", "S10T20R01", "S12T28R01", "S24T26R01"]
    ):
        table = pd.read_csv(io.StringIO(trial)).rename(columns={"Unnamed: 0": ""})
        noise = np.random.default_rng(number).normal(0, 30, len(table))
        table.assign(AccX=table.AccX + noise).to_csv(sensors / f"{name}.csv", index=False)
    columns = pd.read_excel(labels / "SA06_label.xlsx").columns
    rows = {"SA10": ["F01 (22)", "Fall", 1, 100, 200], "SA24": ["F07 (26)", "Fall", 1, 311, 311]}
    for person, row in rows.items():
        pd.DataFrame([row], columns=columns).to_excel(labels / f"{person}_label.xlsx", index=False)
    for worker in (999, 1000):
        shift = root / "OnField/20240101/20240101_7.csv"
        shutil.copy(shift, shift.with_stem(f"20240101_{worker}"))
    cohort = load_cohort("univrfall", tmp_path)
    assert {r.subject for r in cohort.listed} == {"SA06", "SA10", "W7"}
    (renumbered,) = [r for r in cohort.listed if r.subject == "SA10"]
    assert renumbered.falls[0].direction == "other"  # for everyone else, T22 is lateral
    assert not any("SA12" in line or "S24" in line for line in cohort.warnings)
    assert any("6 to 13% too long" in line for line in cohort.warnings)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serves a small UNIVRFall, and drops the first connection half way.

    Answers put in `ranges.script` come first, each a status, headers and a body.
    """
    write_univrfall(tmp_path / "source")
    archive, ranges = io.BytesIO(), Ranges()
    with zipfile.ZipFile(archive, "w") as packed:
        for path in (tmp_path / "source").rglob("*.*"):
            packed.write(path, path.relative_to(tmp_path / "source"))
    content = archive.getvalue()
    size = len(content)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            ranges.append(start)
            usual = (200, {}, content)
            if start:
                usual = (
                    206,
                    {"Content-Range": f"bytes {start}-{size - 1}/{size}"},
                    content[start:],
                )
            status, headers, body = ranges.script.pop(0) if ranges.script else usual
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(body)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body if len(ranges) > 1 else body[: size // 2])

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/u.zip"
        yield ["data", "download", "univrfall", "--root", "got", "--url", url], content, ranges
        server.shutdown()


class Ranges(list):
    def __init__(self):
        self.script = []


@pytest.fixture
def half_fetched(cli, mirror, monkeypatch):
    about = dataclasses.replace(univrfall.ABOUT, md5=hashlib.md5(mirror[1]).hexdigest())
    monkeypatch.setattr(univrfall, "ABOUT", about)
    assert "again" in cli(*mirror[0]).refusal
    return mirror


def test_a_download_pauses_when_the_server_asks(cli, half_fetched, monkeypatch):
    command, _, ranges = half_fetched
    pauses = []
    monkeypatch.setattr("time.sleep", pauses.append)
    ranges.script = [(429, {"Retry-After": "7200"}, b"")]
    assert "120 minutes" in cli(*command).refusal
    past = "Wed, 21 Oct 2015 07:28:00 GMT"
    ranges.script = [(429, {"Retry-After": wait}, b"") for wait in ("17", past)]
    assert cli(*command).code == 0 and pauses == [17, 0]


def test_a_download_writes_the_range_that_was_sent(cli, half_fetched):
    command, content, ranges = half_fetched
    size = len(content)
    ranges.script = [(206, {"Content-Range": f"bytes 10-{size - 1}/{size}"}, content[10:])]
    assert cli(*command).code == 0


def test_a_download_refuses_a_range_that_leaves_a_hole(cli, half_fetched):
    command, content, ranges = half_fetched
    size = len(content)
    ranges.script = [(206, {"Content-Range": f"bytes {size - 9}-{size - 1}/{size}"}, content[-9:])]
    assert "another part" in cli(*command).refusal
    assert cli(*command).code == 0 and ranges[-1] == 0


def test_a_checksum_that_others_report_only_warns(cli, half_fetched, monkeypatch):
    about = dataclasses.replace(univrfall.ABOUT, reported_sha256="0" * 64)
    monkeypatch.setattr(univrfall, "ABOUT", about)
    ran = cli(*half_fetched[0])
    assert ran.code == 0 and "others report" in ran.err


def test_sisfalls_licence_is_given_as_unknown(cli):
    listed = {c["name"]: c for c in cli("data", "list", "--json").json["cohorts"]}
    assert listed["sisfall"]["licence"].startswith("none from its authors is known")


def test_a_download_resumes_and_is_checked(cli, half_fetched, tmp_path):
    command, content, ranges = half_fetched
    assert not (tmp_path / "got" / "univrfall").exists()
    assert "CC BY 4.0" in cli(*command).out
    assert ranges == [0, len(content) // 2]
    listed = cli("data", "list", "--root", "got", "--json").json["cohorts"]
    assert [cohort["name"] for cohort in listed if cohort["present"]] == ["univrfall"]


def test_a_wrong_checksum_unpacks_nothing(cli, mirror, tmp_path):
    cli(*mirror[0])
    assert "checksum" in cli(*mirror[0]).refusal
    assert not list((tmp_path / "got").glob("univrfall*"))


def test_a_cohort_on_request_says_whom_to_ask(cli):
    assert "ask its authors" in cli("data", "download", "kfall", "--root", "got").refusal


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return archive.getvalue()


@pytest.fixture
def publisher(monkeypatch):
    """A server's address, and its pages by path, for the test to fill."""
    pages = {}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in pages else 404)
            self.end_headers()
            self.wfile.write(pages.get(self.path, b""))

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", pages
        server.shutdown()


def test_of_a_zip_of_zips_only_the_first_with_recordings_is_kept(cli, publisher, tmp_path):
    server, pages = publisher
    command = ["data", "download", "umafall", "--root", "got", "--url", f"{server}/7"]
    videos = {"ADL_videos.zip": zipped({"walk.mp4": ""}), "._junk.zip": "not a zip"}
    pages["/7"] = zipped(videos)
    assert "holds no files like" in cli(*command).refusal
    versions = {
        f"UMAFall_Dataset{version}.zip": zipped({umafall.ABOUT.layout: f"rows{version}"})
        for version in ("_corrected_version", "")
    }
    pages["/7"] = zipped(videos | versions)
    assert "Casilari" in cli(*command).out
    assert [path.read_text() for path in (tmp_path / "got/umafall").iterdir()] == ["rows"]


def test_a_zenodo_record_gives_its_archives_name_and_checksum(cli, publisher, tmp_path):
    server, pages = publisher
    command = ["data", "download", "felius", "--root", "got", "--url", f"{server}/records/12"]
    pages["/records/12/files/Raw%20data.zip?download=1"] = archive = zipped(
        {felius.ABOUT.layout: "rows"}
    )

    def download_from(names, md5):
        files = [{"key": name, "checksum": f"md5:{md5}"} for name in names]
        pages["/api/records/12"] = json.dumps({"files": files}).encode()
        return cli(*command)

    assert "could not be listed" in cli(*command).refusal
    assert "holds a.zip, b.zip" in download_from(["a.zip", "b.zip"], "0").refusal
    names = ["LICENSE", "Models.zip", "Raw data.zip"]
    assert "checksum" in download_from(names, "0").refusal
    assert download_from(names, hashlib.md5(archive).hexdigest()).code == 0
    assert (tmp_path / "got/felius" / felius.ABOUT.layout).is_file()


def test_hapt_downloads_with_its_terms(cli, publisher):
    server, pages = publisher
    pages["/h.zip"] = zipped({hapt.ABOUT.layout: "rows"})
    ran = cli("data", "download", "hapt", "--root", "got", "--url", f"{server}/h.zip")
    assert "prohibits commercial use" in ran.out and "others report" in ran.err
