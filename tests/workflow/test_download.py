import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import spilltest as st
from workflow.runner.download import download

CONTENT = bytes(range(256)) * 400
with zipfile.ZipFile(_buffer := io.BytesIO(), "w") as _archive:
    _archive.writestr("Stata/pga_data.dta", CONTENT)
PAGE = b"<!DOCTYPE html><title>Access denied</title>"
FILES = {"golf": _buffer.getvalue(), "deskmates": CONTENT}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        _, fault, name = self.path.split("/")
        body = FILES[name]
        self.send_response(404 if fault == "absent" else 200)
        if fault not in ("cut-silently", "proxy"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(
            {"none": body, "changed": body[::-1], "proxy": PAGE}.get(fault, body[:1000])
        )

    def log_message(self, *_):
        pass


@pytest.fixture
def served(settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def studies(**faults):
        def local(name):
            url = f"http://127.0.0.1:{server.server_port}/{faults.get(name, 'none')}/{name}"
            copy = settings[name]["public_copy"] | {
                "url": url,
                "sha256": hashlib.sha256(FILES[name]).hexdigest(),
            }
            return settings[name] | {"public_copy": copy}

        return settings | {name: local(name) for name in FILES}

    yield studies
    server.shutdown()
    server.server_close()


def saved(folder):
    return {
        str(file.relative_to(folder)): file.read_bytes()
        for file in folder.rglob("*")
        if file.is_file()
    }


def test_two_files_are_fetched_and_two_explained(served, tmp_path, capsys):
    download(served(), tmp_path)
    assert saved(tmp_path) == {"golf/pga_data.dta": CONTENT, "deskmates/final.dta": CONTENT}
    said = capsys.readouterr().out
    assert said.count("a third party's copy") == 2
    assert "10.3886/E174501V1" in said
    assert "zenodo.org/records/6457037" in said


@pytest.mark.parametrize("fault", ["cut", "cut-silently", "changed", "absent"])
def test_a_failed_download_leaves_nothing_and_a_retry_completes(served, tmp_path, fault):
    with pytest.raises(st.FileError, match="golf: .*(checksum|failed)"):
        download(served(golf=fault), tmp_path)
    assert list(saved(tmp_path)) == ["deskmates/final.dta"]
    download(served(), tmp_path)
    assert len(saved(tmp_path)) == 2


def test_a_file_that_is_there_is_kept(served, tmp_path):
    (tmp_path / "golf").mkdir()
    (tmp_path / "golf/pga_data.dta").write_bytes(b"mine")
    download(served(), tmp_path)
    assert saved(tmp_path)["golf/pga_data.dta"] == b"mine"


def test_a_proxys_page_is_reported_as_one(served, tmp_path):
    with pytest.raises(st.FileError, match="golf: .* a web page") as caught:
        download(served(golf="proxy"), tmp_path)
    assert "checksum" not in str(caught.value)
