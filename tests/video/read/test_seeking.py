"""A seek gives the frames, numbers and times of plain decoding, and decodes little."""

import av
import numpy as np
import pytest

from bgsub.video.read import decoding
from bgsub.video.read.clip import open_clip
from bgsub.video.read.video_file import VideoFile
from bgsub.video.selection import Selection
from bgsub.video.sources import Recording
from tests.video.clips import punch_hole, read, scene, truncate, write_video

FRAMES, _ = scene(150, 64, 48)
OPEN = "open-gop=1:keyint=13:min-keyint=13:bframes=3:b-adapt=0:scenecut=0"
X264 = {"options": {"x264-params": OPEN}}
X265 = {"codec": "libx265", "options": {"x265-params": f"log-level=none:{OPEN}"}}
MPEG2 = {"codec": "mpeg2video", "options": {"g": "12", "bf": "2"}}
UNEVEN = np.cumsum([0.04, 0.12, 0.04] * 50)


def without_its_start(path):
    data = path.read_bytes()
    path.write_bytes(data[len(data) // 188 // 25 * 188 :])


def twice(path):
    path.write_bytes(path.read_bytes() * 2)


def trimmed(path):
    """By an edit list, as a phone does."""
    whole = path.rename(path.with_stem("whole"))
    with av.open(whole) as source, av.open(path, "w") as target:
        video = source.streams.video[0]
        stream, cut = target.add_stream_from_template(video), int(0.2 / video.time_base)
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.pts, packet.dts, packet.stream = packet.pts - cut, packet.dts - cut, stream
            target.mux(packet)


SOUGHT = {
    "closed.mp4": {},
    "open.mp4": X264,
    "uneven.mp4": {"times": UNEVEN},
    "uneven.mkv": {"times": UNEVEN, **X264},
    "fragments.mp4": {"muxer": {"movflags": "frag_keyframe+empty_moov"}},
    "trimmed.mp4": {"then": trimmed},
    "unindexed.mkv": {"muxer": {"live": "1"}},
    "hevc.mkv": X265,
    "open.ts": X264,
    "late.ts": {"then": without_its_start},
    "reset.ts": {"then": twice},
    "mpeg2.ts": MPEG2,
    "mpeg2.mpg": MPEG2,
    "interlaced.ts": {"codec": "mpeg2video", "options": {"g": "12", "flags": "+ildct+ilme"}},
    "open.avi": {"codec": "mpeg4", "options": {"g": "12", "bf": "2"}},
    "h264.avi": X264,
    "mjpeg.avi": {"codec": "mjpeg", "pixel_format": "yuvj420p"},
    "bare.h264": X264,
    "bare.hevc": X265,
    "vp9.webm": {"codec": "libvpx-vp9", "options": {"g": "12"}},
    "ffv1.mkv": {"codec": "ffv1", "options": {"g": "12"}},
    "h264.flv": {},
    "raw.y4m": {"codec": "rawvideo"},
    "holed.mp4": {"muxer": {"movflags": "faststart"}, "then": punch_hole},
    "holed.mkv": {"then": punch_hole},
    "holed.avi": {"codec": "mpeg4", "then": punch_hole},
    "cut.mp4": {"muxer": {"movflags": "faststart"}, "then": truncate},
}
DECODED = {
    "refresh.mp4": {"options": {"x264-params": "intra-refresh=1:keyint=12"}},
    "single.mp4": {"options": {"x264-params": "keyint=infinite:scenecut=0"}},
    "fields.mp4": {"options": {"flags": "+ildct", "x264-params": "tff=1"}},
    "vp8.webm": {"codec": "libvpx", "options": {"g": "12"}},
}


def made(path):
    form = dict((SOUGHT | DECODED)[path.name])
    then = form.pop("then", lambda _: None)
    then(write_video(path, FRAMES, **form))
    return path


def assert_same(ours, theirs):
    assert [frame.index for frame in ours] == [frame.index for frame in theirs]
    assert [frame.time for frame in ours] == pytest.approx([frame.time for frame in theirs])
    assert all(np.array_equal(a.pixels, b.pixels) for a, b in zip(ours, theirs, strict=True))


@pytest.fixture
def decoded(monkeypatch):
    """Gains an entry for each frame that leaves a decoder."""
    frames, plainly = [], decoding.as_stored

    def counted(*arguments):
        for frame in plainly(*arguments):
            frames.append(None)
            yield frame

    monkeypatch.setattr(decoding, "as_stored", counted)
    return frames


@pytest.mark.parametrize("name", SOUGHT | DECODED)
def test_a_seek_gives_what_plain_decoding_gives(name, tmp_path, decoded, monkeypatch):
    monkeypatch.setattr(VideoFile, "_decoder_threads", lambda file: file._threads)
    path = made(tmp_path / name)
    whole, _, plain = read(path)
    # Every place in a group of pictures, and the file's last frames.
    for first in [*range(len(plain) - 30, len(plain) - 16), len(plain) - 2]:
        decoded.clear()
        wanted = plain[first : first + 3]
        selection = Selection(start=wanted[0].index + 1, end=wanted[-1].index + 1)
        # How a decoder hides damage depends on its threads.
        clip, _, frames = read(path, selection, 1 if whole.damaged else 1 + first % 3)
        assert_same(frames, wanted)
        assert whole.damaged or not clip.warnings
        assert len(decoded) < 45 or name in DECODED
    clip, _, frames = read(path, Selection(start=f"{plain[40].time:.4f}s", step=2))
    assert_same(frames, [frame for frame in plain[40:] if (frame.index - 40) % 2 == 0])
    assert clip.damaged == whole.damaged


def test_a_pass_that_skips_frames_counts_those_of_a_cut_file_rightly(tmp_path):
    path = made(tmp_path / "cut.mp4")
    with open_clip(path) as clip:
        list(clip.preview(lambda _: 20))
    assert f"the {len(read(path)[2])} frames present" in clip.warnings[-1]


def test_a_recording_of_several_files_is_sought_in_each(tmp_path, decoded):
    recording = Recording([str(made(tmp_path / name)) for name in ("open.mp4", "open.ts")])
    plain, wanted = read(recording)[2], (70, 149, 150, 281)
    decoded.clear()
    with open_clip(recording) as clip:
        assert_same(list(clip.frames(wanted=wanted.__contains__)), [plain[n] for n in wanted])
    assert len(decoded) < 60
