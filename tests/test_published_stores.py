"""Stores that are read from a web server, from S3 and from a zip file. The servers are local."""

import pickle
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path

import pytest
import xarray as xr

from dealermodel import open_store
from dealermodel.errors import ConfigError, DealerModelWarning, FormatError

from .helpers.project import free_port, need, run_python
from .helpers.samples import stored

TOKEN = {"headers": {"Authorization": "Bearer reader"}}


class Guarded(SimpleHTTPRequestHandler):
    """Serves files to those who name the server's `user`. That is all that reading S3 takes too."""

    def send_head(self):
        if self.server.user not in self.headers.get("Authorization", ""):
            return self.send_error(403)
        if Path(self.translate_path(self.path)).is_dir():  # few hosts list a folder
            return self.send_error(404)
        return super().send_head()

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder, user):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Guarded, directory=folder)) as server:
        server.user = user
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("results"), model="lattice", n_b=[2, 3], t_end=5, seeds=2)


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "bucket/runs.zarr")


@pytest.fixture
def web(store, tmp_path):
    need(find_spec("aiohttp"), "aiohttp")
    with serving(tmp_path, "Bearer reader") as server:
        server.store = f"{server.url}/bucket/runs.zarr"
        yield server


def test_a_web_server_that_asks_for_a_header(web, store):
    for url in (web.store, f"{web.store}/"):
        runs = open_store(url, storage_options=TOKEN)
        as_a_worker_gets_it = pickle.loads(pickle.dumps(runs))
        xr.testing.assert_identical(as_a_worker_gets_it, open_store(store))
    with pytest.raises(FormatError, match=r"cannot be read.*403.*`storage_options`"):
        open_store(web.store)
    with pytest.raises(FormatError, match="not a dealermodel store"):
        open_store(f"{web.url}/bucket/other.zarr", storage_options=TOKEN)


def test_a_server_that_stops_serving_is_not_taken_for_damage(web):
    runs = open_store(web.store, storage_options=TOKEN)
    web.user = "Bearer another"
    with pytest.raises(FormatError, match=r"cannot be read.*403"):
        runs.load()
    with pytest.raises(FormatError, match=r"cannot be read.*connect"):
        open_store(f"http://127.0.0.1:{free_port()}/runs.zarr")


@pytest.mark.parametrize("fault", [Path.unlink, lambda chunk: chunk.write_bytes(b"<html>")])
def test_a_served_chunk_is_checked(web, store, fault):
    fault(next(store.glob("occupation/0*")))
    with pytest.raises(FormatError, match=r"is damaged: its file occupation/0.*copy it again"):
        open_store(web.store, storage_options=TOKEN).load()


@pytest.mark.parametrize("name", [".zattrs", ".zmetadata", ".checksums"])
def test_an_upload_without_a_hidden_file_is_told_so(web, store, name):
    (store / name).unlink()
    with pytest.raises(FormatError, match="hidden files"):
        open_store(web.store, storage_options=TOKEN)


def test_a_zip_file(store, tmp_path):
    flat = shutil.make_archive(tmp_path / "flat", "zip", store)
    nested = shutil.make_archive(tmp_path / "nested", "zip", store.parent, store.name)
    for url in (f"zip::{flat}", f"zip://runs.zarr::{nested}"):
        xr.testing.assert_identical(open_store(url), open_store(store))
    with pytest.raises(FormatError, match=f"zip://runs.zarr::{nested}"):
        open_store(nested)
    Path(flat).write_bytes(Path(flat).read_bytes()[:500])
    with pytest.raises(FormatError, match="not a zip file"):
        open_store(f"zip::{flat}")


def test_a_zip_file_on_a_web_server(web, store, tmp_path):
    shutil.make_archive(tmp_path / "runs", "zip", store.parent, store.name)
    options = {"http": TOKEN, "simplecache": {"cache_storage": str(tmp_path / "downloads")}}
    url = f"zip://runs.zarr::simplecache::{web.url}/runs.zip"
    xr.testing.assert_identical(open_store(url, storage_options=options), open_store(store))


@pytest.mark.systems
def test_s3(store, tmp_path, monkeypatch):
    need(find_spec("s3fs"), "s3fs")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with serving(tmp_path, "Credential=reader/") as server:
        options = {
            "key": "reader",
            "secret": "none",
            "endpoint_url": server.url,
            "client_kwargs": {"region_name": "us-east-1"},
        }
        runs = open_store("s3://bucket/runs.zarr", storage_options=options)
        xr.testing.assert_identical(runs, open_store(store))
        with pytest.raises(FormatError, match=r"cannot be read.*Forbidden.*`storage_options`"):
            open_store("s3://bucket/runs.zarr", storage_options=options | {"key": "stranger"})


def test_bad_options_and_protocols(store):
    with pytest.raises(ConfigError, match="storage_options must be a dict"):
        open_store(store, storage_options="anon")
    with pytest.raises(FormatError, match="Protocol not known: nosuch"):
        open_store("nosuch://bucket/runs.zarr")


@pytest.mark.systems
def test_a_missing_library_is_named():
    code = f"""if True:
        import sys, dealermodel
        sys.modules["aiohttp"] = None
        try:
            dealermodel.open_store("http://127.0.0.1:{free_port()}/runs.zarr")
        except dealermodel.DealerModelError as error:
            print(error)
    """
    assert "aiohttp" in run_python(code)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        (".checksums", lambda data: data[:300]),
        (".checksums", lambda data: b"{}"),
        (".zmetadata", lambda data: data[:300]),
        (".zmetadata", lambda data: data.replace(b"<f8", b">f8")),
        (".zattrs", lambda data: data.replace(b'"L": 2.0', b'"L": 3.0')),
        (".zgroup", lambda data: b""),
    ],
)
def test_damaged_metadata_is_named(store, tmp_path, name, damage):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    (copy / name).write_bytes(damage((copy / name).read_bytes()))
    with pytest.raises(FormatError, match=f"its file {name} is missing or altered"):
        open_store(copy)


def test_a_copy_without_its_checksums_opens_with_a_warning(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    (copy / ".checksums").unlink()
    with pytest.warns(DealerModelWarning, match="an altered chunk would go unnoticed"):
        xr.testing.assert_identical(open_store(copy), open_store(store))


def test_a_zip_file_on_a_server_is_downloaded_anew_at_each_call(store, tmp_path):
    need(find_spec("aiohttp"), "aiohttp")
    (tmp_path / "runs.zip").write_bytes(b"half an upload")
    options = {"http": {"headers": {"Authorization": "secret"}}}
    with serving(tmp_path, "secret") as server:
        url = f"zip://runs.zarr::simplecache::{server.url}/runs.zip"
        with pytest.raises(FormatError, match="not a zip file"):
            open_store(url, storage_options=options)
        shutil.make_archive(tmp_path / "runs", "zip", store.parent, store.name)
        xr.testing.assert_identical(open_store(url, storage_options=options), open_store(store))
