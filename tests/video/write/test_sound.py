"""Written videos keep the input's sound, in time with its pictures."""

from fractions import Fraction

import av
import numpy as np
import pytest

from bgsub import run
from bgsub.video.write.muxing import join_videos
from bgsub.video.write.sound import Excerpt, add_sound
from tests.support import bgsub
from tests.video.clips import read, scene, write_video

FRAMES = scene(50)[0]  # 5 s at 10 frames a second
BEEPS = np.array([0.5, 1.7, 3.1, 4.3])


def film(path, sound="aac", rate=48000, *, first=0.0, sound_from=0.0, times=None, video="libx264"):
    """Beeps at `BEEPS` after the first frame, which is at `first` on the file's clock."""
    clock = np.arange(round(sound_from * rate), 5 * rate) / rate
    loud = ((clock[:, None] >= BEEPS) & (clock[:, None] < BEEPS + 0.1)).any(1)
    wave = (loud * 0.5 * np.sin(2 * np.pi * 1000 * clock)).astype(np.float32)
    with av.open(str(path), "w") as container:
        pictures = container.add_stream(video, 10, {"g": "10"})
        pictures.codec_context.height, pictures.codec_context.width = FRAMES.shape[1:3]
        if times is not None:
            pictures.codec_context.time_base = Fraction(1, 1000)
        track = container.add_stream(sound, rate, layout="mono")
        for number, pixels in enumerate(FRAMES):
            frame = av.VideoFrame.from_ndarray(pixels, format="bgr24")
            time = first + (number / 10 if times is None else times[number])
            frame.pts, frame.time_base = round(1000 * time), Fraction(1, 1000)
            container.mux(pictures.encode(frame))
            block = wave[None, number * rate // 10 : (number + 1) * rate // 10]
            if block.size:
                frame = av.AudioFrame.from_ndarray(block, "fltp", "mono")
                frame.rate, frame.time_base = rate, Fraction(1, rate)
                frame.pts = round((first + sound_from + number / 10) * rate)
                container.mux(track.encode(frame))
        container.mux(pictures.encode() + track.encode())
    return path


def beeps(path):
    """When each beep starts, in seconds after the first frame."""
    with av.open(str(path)) as container:
        first = next(container.decode(video=0)).time
    with av.open(str(path)) as container:
        loud = [
            frame.time + np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.2) / frame.rate
            for frame in container.decode(audio=0)
        ]
    times = np.concatenate(loud) - first
    return times[np.diff(times, prepend=-1) > 0.05]


def sound_packets(path):
    with av.open(str(path)) as container:
        return [bytes(p) for p in container.demux() if p.size and p.stream.type == "audio"]


def test_the_overlay_has_the_very_packets_of_its_span(tmp_path):
    source = film(tmp_path / "a.mp4")
    span = "--start", "1.25s", "--end", "4s", "--step", "3"
    bgsub("run", source, "-o", tmp_path, "-m", "mog2", "--save", "overlay", *span)
    overlay = tmp_path / "a/overlay.mp4"
    assert beeps(overlay) == pytest.approx(BEEPS[1:3] - 1.3, abs=0.003)
    assert b"".join(sound_packets(overlay)) in b"".join(sound_packets(source))
    assert [frame.time for frame in read(overlay)[2]] == pytest.approx(np.arange(9) * 0.3)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("late.mp4", {"first": 10}),
        ("late.ts", {"first": 10}),
        ("late.mkv", {"first": 10, "sound": "libopus"}),
        ("mute at first.mkv", {"sound": "pcm_s16le", "sound_from": 0.4}),
        ("camera.avi", {"sound": "pcm_mulaw", "rate": 8000, "video": "mpeg4"}),
        ("phone.mkv", {"sound": "libmp3lame", "rate": 8000}),
        ("studio.mov", {"sound": "pcm_s24le", "rate": 96000}),
    ],
)
def test_sound_is_in_time_in_every_container(tmp_path, name, form, suffix):
    source = film(tmp_path / name, **form)
    for start, end in (0, 2), (2.9, 5):
        video = write_video(tmp_path / f"out{suffix}", FRAMES[:20], fps=10)
        assert add_sound(video, [Excerpt(source, start, end)]) == []
        heard = BEEPS[(start < BEEPS) & (end > BEEPS)] - start
        assert beeps(video) == pytest.approx(heard, abs=0.008)


def test_sound_follows_uneven_frames_and_is_dropped_with_their_times(tmp_path):
    source = film(tmp_path / "a.mkv", times=5 * (np.arange(50) / 50) ** 2)
    options = {"output": tmp_path, "method": "mog2", "save": "overlay", "html": False}
    overlay = run(source, start=26, **options).folder / "overlay.mp4"
    assert beeps(overlay) == pytest.approx(BEEPS[1:] - 1.25, abs=0.003)
    assert not sound_packets(run(source, fps=30, **options).folder / "overlay.mp4")


def test_the_overlay_of_joined_files_has_the_sound_of_each(tmp_path):
    files = [film(tmp_path / name) for name in ("a.mp4", "b.mp4")]
    options = {"method": "mog2", "save": "overlay", "start": "4s", "end": "7s"}
    overlay = run(files, join=True, output=tmp_path, **options).folder / "overlay.mp4"
    assert beeps(overlay) == pytest.approx([0.3, 1.5, 2.7], abs=0.003)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_a_span_before_the_sound_begins_keeps_its_pictures(tmp_path, suffix):
    video = write_video(tmp_path / f"out{suffix}", FRAMES[:10], fps=10)
    assert add_sound(video, [Excerpt(film(tmp_path / "a.mkv", sound_from=3), 0, 1)]) == []
    clip, pixels, _ = read(video)
    assert (len(pixels), clip.warnings, sound_packets(video)) == (10, [], [])


def test_sound_follows_a_clock_that_restarts(tmp_path):
    source = tmp_path / "twice.ts"
    source.write_bytes(film(tmp_path / "a.ts", first=3).read_bytes() * 2)
    video = write_video(tmp_path / "out.mp4", FRAMES[:30], fps=10)
    assert add_sound(video, [Excerpt(source, 4, 7)]) == []
    assert beeps(video) == pytest.approx([0.3, 1.5, 2.7], abs=0.003)


def test_excerpts_follow_one_another_and_joined_videos_keep_them(tmp_path):
    first, second = film(tmp_path / "a.mp4"), film(tmp_path / "b.mkv", "pcm_s16le", 8000)
    silent = write_video(tmp_path / "silent.mp4", FRAMES, fps=10)
    video = write_video(tmp_path / "out.mp4", FRAMES[:30], fps=10, options={"bf": "0"})
    excerpts = [Excerpt(first, 3, 4), Excerpt(silent, 0, 1), Excerpt(second, 1, 2)]
    assert add_sound(video, excerpts) == []
    assert beeps(video) == pytest.approx([0.1, 2.7], abs=0.003)
    join_videos([video, video], tmp_path / "joined.mp4")
    assert beeps(tmp_path / "joined.mp4") == pytest.approx([0.1, 2.7, 3.1, 5.7], abs=0.003)


def test_a_silent_or_lost_input_leaves_the_video_as_it_is(tmp_path):
    video = write_video(tmp_path / "out.mp4", FRAMES[:5])
    before = video.read_bytes()
    assert add_sound(video, [Excerpt(video, 0, 1)]) == []
    (warning,) = add_sound(video, [Excerpt(tmp_path / "gone.mp4", 0, 1)])
    assert warning.startswith("out.mp4 has no sound: no such file")
    assert video.read_bytes() == before and [*tmp_path.iterdir()] == [video]
