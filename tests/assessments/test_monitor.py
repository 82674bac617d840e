"""The live page in a browser, and calls for help to a local webhook."""

import contextlib
import http.server
import json
import re
import socket
import subprocess
import sys
import threading

import pytest
from playwright.sync_api import expect
from toy_detector import write_toy_detector

from prefall.cohorts.simulator.examples import chest_fall
from prefall.cohorts.simulator.reach import simulate_reach
from prefall.readers.plain import write_recording

FALL = chest_fall()
PATIENCE = {"timeout": 30_000}


@contextlib.contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "prefall", *map(str, arguments), "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield (
                process,
                re.fullmatch(r"Open (http://127.0.0.1:\d+/)\n", process.stderr.readline())[1],
            )
        finally:
            process.kill()


@pytest.fixture
def hook():
    """A webhook that fails as often as `hook.failures` says."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            server.calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(503 if len(server.calls) <= server.failures else 204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.failures, server.url = [], 0, f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fall_file(tmp_path):
    write_recording(tmp_path / "fall.csv", FALL)
    return tmp_path / "fall.csv"


def test_the_page_follows_a_replayed_test_to_its_result(tmp_path, browser_page):
    made = simulate_reach(1)
    write_recording(tmp_path / "reach.csv", made.recording)
    body = ["--trunk", made.trunk_cm, "--arm", made.arm]
    with running("reach", tmp_path / "reach.csv", *body, "--replay", 4, "--wait-for-page") as (
        process,
        url,
    ):
        browser_page.add_init_script(
            "window.prompts = []; new MutationObserver(() => prompts.push("
            "document.getElementById('prompt')?.textContent)).observe(document, {subtree: true, "
            "childList: true})"
        )
        browser_page.goto(url)
        expect(browser_page.locator("#prompt")).to_have_text("The test is over", **PATIENCE)
        result = json.loads(process.communicate()[0])
    seen = " | ".join(dict.fromkeys(filter(None, browser_page.evaluate("prompts"))))
    assert re.search(f"Stand tall.*Raise your {made.arm} arm.*Do not take a step.*over", seen)
    assert len(result["reaches"]) == 5
    assert browser_page.inner_text("#value") == f"{result['score_cm']:.1f} cm"
    assert "risk" in browser_page.inner_text("#lines") and "Simulated" in browser_page.inner_text(
        "#footer"
    )


def test_a_replayed_fall_reaches_the_webhook_after_a_retry(fall_file, hook, browser_page):
    hook.failures = 1
    call = ["--webhook", hook.url, "--cancel-s", 0.5, "--person", "Ann"]
    with running("monitor", fall_file, *call, "--replay", 5, "--wait-for-page") as (process, url):
        browser_page.goto(url)
        expect(browser_page.locator("#alert-title")).to_have_text(
            "Help has been called", **PATIENCE
        )
        assert process.wait() == 0
    assert hook.calls[0] == hook.calls[1] and hook.calls[0]["person"] == "Ann"
    assert hook.calls[0]["impact_s"] == pytest.approx(FALL.falls[0].impact_s, abs=0.2)


def test_the_button_cancels_the_call(fall_file, hook, browser_page):
    with running("monitor", fall_file, "--webhook", hook.url, "--replay", 5, "--wait-for-page") as (
        process,
        url,
    ):
        browser_page.goto(url)
        browser_page.click("#cancel", **PATIENCE)
        assert json.loads(process.communicate()[0])["alerts"][0]["status"] == "cancelled"
    assert not hook.calls


def test_a_stalled_socket_is_shown_and_finished_reaches_are_kept(tmp_path, browser_page):
    made = simulate_reach(1)
    write_recording(tmp_path / "reach.csv", made.recording)
    lines = (tmp_path / "reach.csv").read_bytes().splitlines(keepends=True)
    with running("reach", "--trunk", made.trunk_cm, "--listen", 0) as (process, url):
        port = int(process.stderr.readline().rpartition(":")[2])
        browser_page.goto(url)
        with socket.create_connection(("127.0.0.1", port)) as sender:
            sender.sendall(b"".join(lines[: round(100 * made.spans_s[2][0])]))
            expect(browser_page.locator("#signal")).to_contain_text("No samples", **PATIENCE)
            assert browser_page.inner_text("#reaches").count("cm") == 2
            process.terminate()
            result = json.loads(process.communicate()[0])
    assert len(result["reaches"]) == 2 and not result["complete"]


def test_a_call_that_fails_is_loud(cli, fall_file, hook):
    hook.failures = 9
    ran = cli("monitor", fall_file, "--webhook", hook.url, "--cancel-s", 0, "--retries", 0)
    assert ran.code == 1 and "THE CALL FOR HELP FAILED" in ran.err and "503" in ran.err


def test_standard_input_gives_the_files_fall_to_a_command(cli, fall_file, tmp_path):
    write_toy_detector(tmp_path / "toy.onnx", site="sternum")
    options = ["--model", "toy.onnx", "--json"]
    from_file = cli("monitor", fall_file, *options).json
    command = [
        sys.executable,
        "-m",
        "prefall",
        "monitor",
        "-",
        *options,
        "--command",
        "tee alert.json",
        "--cancel-s",
        "0",
    ]
    piped = json.loads(
        subprocess.run(
            command, input=fall_file.read_bytes(), capture_output=True, check=True
        ).stdout
    )
    assert piped["falls"] == [pytest.approx(from_file["falls"][0])]
    assert piped["alarms"] == from_file["alarms"] != []
    assert json.loads((tmp_path / "alert.json").read_text())["event"] == "fall"
