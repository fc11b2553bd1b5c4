"""Samples are frames that plain decoding gives, wherever a file's key frames lie."""

import av
import numpy as np
import pytest

import bgsub
from bgsub.video.read import clip as clip_module
from bgsub.video.read.clip import open_clip
from tests import support
from tests.video.clips import read, scene, write_video

FRAMES, _ = scene(640, 64, 48)
OPEN = "open-gop=1:keyint=23:min-keyint=23:bframes=3:b-adapt=0:scenecut=0"
ENCODINGS = {
    "closed.mp4": {},
    "open.mp4": {"options": {"x264-params": OPEN}},
    "open.ts": {"codec": "mpeg2video", "options": {"g": "12", "bf": "2"}},
    "open.avi": {"codec": "mpeg4", "options": {"g": "12", "bf": "2"}},
    "open.mkv": {"codec": "libx265", "options": {"x265-params": f"log-level=none:{OPEN}"}},
    "refresh.mp4": {"options": {"x264-params": "intra-refresh=1:keyint=24"}},
    "single.mp4": {"options": {"x264-params": "keyint=infinite:scenecut=0"}},
    "interlaced.mp4": {"options": {"flags": "+ildct", "x264-params": "tff=1"}},
    "long_audio.mkv": {"audio_seconds": 40},
}
PAPERS = [pytest.param(name, marks=support.needs_shared) for name in ("shop.avi", "escalator.avi")]


@pytest.fixture(scope="module", params=[*ENCODINGS, *PAPERS])
def video(request, tmp_path_factory):
    name = request.param
    if name not in ENCODINGS:
        return support.SHARED / "data/videos" / name
    return write_video(tmp_path_factory.mktemp("sampled") / name, FRAMES, **ENCODINGS[name])


def lossless_copy(video, folder):
    clip, pixels, _ = read(video)
    return write_video(folder / "copy.mkv", pixels, "ffv1", "bgr0", fps=clip.info.fps)


@pytest.mark.parametrize(
    "video", ["open.mp4", "refresh.mp4", "single.mp4", "long_audio.mkv", *PAPERS], indirect=True
)
@pytest.mark.whole_run
def test_a_lossless_copy_gives_the_same_backgrounds_and_masks(video, tmp_path):
    results = bgsub.separate(video), bgsub.separate(lossless_copy(video, tmp_path))
    for own, copied in zip(*results, strict=True):
        assert np.array_equal(own.mask, copied.mask)
        assert np.array_equal(own.background, copied.background)


@support.needs_shared
@pytest.mark.whole_run
def test_the_command_gives_the_plate_of_a_lossless_copy(tmp_path):
    video = support.SHARED / "data/videos/shop.avi"
    for each in (video, lossless_copy(video, tmp_path)):
        support.bgsub("run", each, "--save", "plate", "--no-html", "--strict", cwd=tmp_path)
    own, copied = (tmp_path / "results" / name / "plate.png" for name in ("shop", "copy"))
    assert own.read_bytes() == copied.read_bytes()


def test_samples_of_a_long_recording_are_plainly_decoded_frames(video, monkeypatch):
    monkeypatch.setattr(clip_module.Clip, "_is_long", lambda *_: True)
    monkeypatch.setattr(clip_module, "_SHORT_PREVIEW", 0)
    _, plain, _ = read(video)
    with open_clip(video) as clip:
        samples = list(clip.preview(lambda _: 5))
    assert len(samples) > 8
    for position, frame in samples:
        assert np.array_equal(frame.pixels, plain[position]), position


def test_a_long_recording_is_sampled_only_soon_after_key_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(clip_module, "_LONG_PIXELS", 0)
    path = write_video(tmp_path / "a.mp4", scene(2400, 32, 32)[0], options={"g": "80"})
    with av.open(path) as container:
        keys = np.flatnonzero([packet.is_keyframe for packet in container.demux()])
    with open_clip(path) as clip:
        positions = [position for position, _ in clip.preview(lambda _: 40)]
    assert len(positions) > 40 and positions[-1] > 2200
    assert all(position - keys[keys <= position][-1] < 10 for position in positions)
