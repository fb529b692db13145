"""fetch against a server on loopback that speaks JSOC's protocol as drms uses it."""

import io
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from astropy.io import fits

import heliocouple as hc
from heliocouple.cli.running import main
from heliocouple.jobs import network

pytest.importorskip("drms")
pytestmark = pytest.mark.filterwarnings("ignore:JSOC has usable frames for only 3 of the 640")
RECORDS = [f"2014.03.01_00:{m}_TAI" for m in ("00:45", "01:30", "02:15", "03:00")]
QUALITY = ["0x00000000", "0x00000000", "0xc0000000", "0x00000000"]


def frame_bytes():
    image = np.random.default_rng(0).integers(-3000, 3000, (100, 100), np.int16)
    fits.CompImageHDU(image).writeto(stream := io.BytesIO())
    return stream.getvalue()


FRAME = frame_bytes()


class Jsoc(BaseHTTPRequestHandler):
    """The server's `script` holds, for each kind of request, the mishaps that come first."""

    def log_message(self, *words):
        pass

    def send(self, body, code=200, length=None):
        self.send_response(code)
        self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        kind = query.get("op", "file")
        self.server.asked.append(query | {"op": kind, "range": self.headers["Range"]})
        mishap = next(self.server.script.get(kind, iter(())), None)
        if isinstance(mishap, int):
            self.send(b"", mishap)
        elif kind != "file":
            self.send(json.dumps(self.reply(kind) | (mishap or {})).encode())
        elif mishap == "cut":
            self.send(FRAME[:9000], length=len(FRAME))
        elif mishap == "short":
            self.send(FRAME[:9000])
        elif start := self.headers["Range"]:
            self.send(FRAME[int(start[6:-1]) :], 206)
        else:
            self.send(FRAME)

    def reply(self, kind):
        if kind == "rs_list":
            columns = {"T_REC": RECORDS, "QUALITY": QUALITY, "CRLN_OBS": ["132.1"] * 4}
            return {"status": 0, "keywords": [{"name": k, "values": v} for k, v in columns.items()]}
        if kind == "exp_request":
            return {"status": 2, "requestid": "JSOC_1"}
        data = [
            {"record": f"hmi.V_45s[{t}][2]{{Dopplergram}}", "filename": f"{i}.fits"}
            for i, t in enumerate(RECORDS)
        ]
        ready = {"status": 0, "requestid": "JSOC_1", "method": "url", "protocol": "fits"}
        return ready | {"dir": "/SUM1/D1", "data": data}


@pytest.fixture
def jsoc(monkeypatch):
    monkeypatch.setattr(network, "WAITS", (0.0,) * 4)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Jsoc) as server:
        server.asked, server.script = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(jsoc, folder, **script):
    jsoc.script = {kind: iter(mishaps) for kind, mishaps in script.items()}
    return hc.plan_fetch("2014-03-01", folder, server=jsoc.url).download("user@example.org")


def asked(jsoc, kind):
    return [query for query in jsoc.asked if query["op"] == kind]


def test_a_busy_server_and_a_poor_line(jsoc, tmp_path):
    paths = fetch(
        jsoc, tmp_path, rs_list=[503], exp_request=[{"status": 7}, 429],
        exp_status=[{"status": 6}, {"status": 1}, 502], file=["cut", None, "short", 500],
    )  # fmt: skip
    assert [path.read_bytes() for path in paths] == [FRAME] * 3
    assert sorted(tmp_path.iterdir()) == paths
    assert asked(jsoc, "file")[1]["range"] == "bytes=9000-"
    assert asked(jsoc, "rs_list")[0]["ds"].startswith("hmi.V_45s[2014.03.01_00:00:35")


def test_a_second_run_gets_only_what_is_left(jsoc, tmp_path):
    with pytest.raises(hc.InputError, match="run again"):
        fetch(jsoc, tmp_path, file=[None] + [503] * 5)
    jsoc.asked.clear()
    assert len(fetch(jsoc, tmp_path)) == 3
    assert (len(asked(jsoc, "exp_request")), len(asked(jsoc, "file"))) == (0, 2)


def test_another_export_is_waited_for(jsoc, tmp_path):
    with pytest.warns(hc.DataWarning, match="busy with another"):
        assert len(fetch(jsoc, tmp_path, exp_request=[{"status": 7}] * 40)) == 3


def test_an_export_that_failed_is_asked_for_again(jsoc, tmp_path):
    failed = [{"status": 4, "error": "the database is restarting"}]
    assert len(fetch(jsoc, tmp_path, exp_request=failed, exp_status=failed)) == 3
    assert len(asked(jsoc, "exp_request")) == 3


def test_missing_frames_are_asked_for_alone(jsoc, tmp_path):
    fetch(jsoc, tmp_path)[1].unlink()
    fetch(jsoc, tmp_path)
    assert asked(jsoc, "exp_request")[-1]["ds"] == f"hmi.V_45s[{RECORDS[1]}]{{Dopplergram}}"


def test_few_records_draw_a_warning(jsoc, tmp_path):
    with pytest.warns(hc.DataWarning, match="3 of the 1920 slots"):
        hc.plan_fetch("2014-03-01", tmp_path, hours=24, server=jsoc.url)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ({"exp_request": [{"status": 4, "error": "not registered"}] * 4}, "not registered"),
        ({"exp_status": [{"status": 4, "error": "out of space"}] * 4}, "out of space"),
        ({"exp_status": [{"data": []}]}, "empty"),
        ({"rs_list": [{"keywords": [{"name": "T_REC", "values": []}]}]}, "no frames"),
        ({"rs_list": [{"status": 1, "error": "bad query"}]}, "bad query"),
    ],
)
def test_failures_are_named(jsoc, tmp_path, script, message):
    with pytest.raises(hc.InputError, match=message):
        fetch(jsoc, tmp_path, **script)
    assert not list(tmp_path.glob("*.fits"))


def test_the_command_tells_the_size_and_asks_for_a_cut_out(jsoc, tmp_path, capsys):
    line = ["fetch", "2014-03-01", "-o", str(tmp_path), "--server", jsoc.url]
    assert main([*line, "--dry-run"]) == 0
    assert "3 of 3 frames to fetch, about 0.05 GB; 1 more" in capsys.readouterr().out
    assert not asked(jsoc, "exp_request")
    assert main([*line, "--email", "user@example.org", "--lon", "142.1", "--lat", "-20"]) == 0
    process = asked(jsoc, "exp_request")[0]["process=n"]
    assert all(part in process for part in ("im_patch", "x=10.0", "y=-20.0", "width=466"))
