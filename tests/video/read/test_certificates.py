"""A server is read only if its certificate is trusted, and is its own."""

import ssl

import pytest
import trustme

from bgsub.errors import InputError
from tests.support import refusal
from tests.video.clips import read, scene, serve, write_video
from tests.video.rtsp import serve_rtsp

FRAMES, _ = scene(40)
AUTHORITY = trustme.CA()


def certified(name="127.0.0.1", authority=AUTHORITY):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    return context


@pytest.fixture
def trusted(tmp_path, monkeypatch):
    AUTHORITY.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))


@pytest.fixture
def body(tmp_path):
    return write_video(tmp_path / "a.ts", FRAMES).read_bytes()


def test_an_unknown_certificate_is_refused_before_the_login_is_sent(body, tmp_path):
    with serve([body], sized=True, tls=certified()) as (host, requests):
        line = refusal("run", f"https://admin:hunter2@{host}/a.ts", cwd=tmp_path)
    assert "certificate" in line and "SSL_CERT_FILE" in line and "hunter2" not in line
    assert requests == []


def test_a_trusted_certificate_is_accepted(body, trusted):
    with serve([body], sized=True, tls=certified()) as (host, _):
        clip, pixels, _ = read(f"https://{host}/a.ts")
    assert (len(pixels), clip.warnings) == (40, [])


def test_the_certificate_of_another_host_is_refused(body, trusted):
    with (
        serve([body], sized=True, tls=certified("other.test")) as (host, _),
        pytest.raises(InputError, match="certificate"),
    ):
        read(f"https://{host}/a.ts")


def playlist(segment):
    return f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1.6,\n{segment}\n#EXT-X-ENDLIST\n".encode()


# A playlist's name, and how often it is asked for before it is played.
PLAYLISTS = pytest.mark.parametrize(("name", "asked"), [("a.m3u8", 2), ("live?id=7", 3)])
HLS = {"sized": True, "content_type": "application/vnd.apple.mpegurl"}


@PLAYLISTS
def test_a_playlists_segments_are_checked_too(name, asked, body, trusted):
    with serve([body], sized=True, tls=certified(authority=trustme.CA())) as (other, requests):
        listed = [playlist(f"https://{other}/a.ts")] * asked
        with (
            serve(listed, tls=certified(), **HLS) as (host, _),
            pytest.raises(InputError, match="certificate"),
        ):
            read(f"https://{host}/{name}")
    assert requests == []


@PLAYLISTS
def test_a_trusted_playlist_is_read(name, asked, body, trusted):
    with serve([*[playlist("a.ts")] * asked, body], tls=certified(), **HLS) as (host, _):
        clip, pixels, _ = read(f"https://{host}/{name}")
    assert (len(pixels), clip.warnings) == (40, [])


def test_rtsp_over_tls_is_checked(trusted, tmp_path):
    path = write_video(tmp_path / "a.h264", FRAMES, options={"bf": "0"})
    with serve_rtsp(path, 1.6, certified()) as (host, _):
        assert len(read(f"rtsps://{host}/a")[1]) == 40
    with (
        serve_rtsp(path, 1.6, certified(authority=trustme.CA())) as (host, _),
        pytest.raises(InputError, match="certificate"),
    ):
        read(f"rtsps://{host}/a")
