"""HDR, interlacing, alpha, and a rate that only the times tell."""

import av
import cv2
import numpy as np
import pytest

from bgsub.video.hdr import HLG, PQ
from tests.support import bgsub
from tests.video.clips import error, piped, read, scene, write_video

FRAMES, _ = scene(40)
TO_BT2020 = np.array(  # from BT.709, in linear RGB; BT.2087
    [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]
)
LUMA = np.array([0.2627, 0.6780, 0.0593])


def hdr_signal(nits, transfer):
    if transfer == PQ:
        power = (nits / 10_000) ** 0.1593017578125
        return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    light = nits / 1000 * (nits @ LUMA / 1000)[:, None] ** (-1 / 6)
    high = 0.17883277 * np.log(np.maximum(12 * light - 0.28466892, 1e-9)) + 0.55991073
    return np.where(light <= 1 / 12, np.sqrt(3 * light), high)


def write_hdr(path, colours, transfer):
    """A bar of 16 pixels for each sRGB-like colour, in which 255 is the white of paper."""
    rgb = hdr_signal(203 * (np.array(colours) / 255) ** 2.4 @ TO_BT2020.T, transfer)
    y = rgb @ LUMA
    yuv = 64 + 876 * y, 512 + 896 * (rgb[:, 2] - y) / 1.8814, 512 + 896 * (rgb[:, 0] - y) / 1.4746
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx265", 25, {"x265-params": "log-level=none:lossless=1"})
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = 16 * len(y), 64, "yuv420p10le"
        encoder.colorspace, encoder.color_primaries, encoder.color_trc = 9, 9, transfer
        for _ in range(10):
            frame = av.VideoFrame(encoder.width, 64, "yuv420p10le")
            for plane, values in zip(frame.planes, yuv, strict=True):
                rows = np.frombuffer(plane, np.uint16).reshape(plane.height, -1)
                rows[:, : plane.width] = values.round().repeat(plane.width // len(y))
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize("transfer", [HLG, PQ])
def test_hdr_has_a_players_colours_and_keeps_its_highlights(transfer, tmp_path):
    colours = [(180, 60, 50), (60, 160, 70), (50, 70, 185), (40, 40, 40), (128, 128, 128)]
    highlights = [(level,) * 3 for level in (255, 330, 480)]
    write_hdr(tmp_path / "a.mov", colours + highlights, transfer)
    bgsub("run", "a.mov", "--save", "plate", "--no-html", "--strict", cwd=tmp_path)
    shown = cv2.imread(tmp_path / "results/a/plate.png")[32, 8::16, ::-1].astype(int)
    assert np.abs(shown[:5] - colours).max() <= 3
    assert shown[5].min() > 220 and (np.diff(shown[5:], axis=0) > 5).all()


@pytest.mark.parametrize("first", ["tff", "bff"])
@pytest.mark.parametrize("suffix", ["mp4", "ts", "avi"])
def test_interlaced_video_has_no_combs_and_all_its_frames(suffix, first, tmp_path):
    moments = np.full((40, 64, 192, 3), 60, np.uint8)
    for number, moment in enumerate(moments):
        moment[16:48, 4 * number : 4 * number + 24] = 220
    woven, later = moments[::2].copy(), int(first == "tff")
    woven[:, later::2] = moments[1::2, later::2]
    with av.open(str(path := tmp_path / f"a.{suffix}"), "w") as container:
        stream = container.add_stream("libx264", 25, {"flags": "+ildct", "qp": "12"})
        stream.width, stream.height = 192, 64
        graph = av.filter.Graph()
        given = graph.add("buffer", "video_size=192x64:pix_fmt=bgr24:time_base=1/25")
        graph.link_nodes(given, graph.add("setfield", first), graph.add("buffersink")).configure()
        for number, pixels in enumerate(woven):
            frame = av.VideoFrame.from_ndarray(pixels, format="bgr24")
            frame.pts = number
            graph.vpush(frame)
            container.mux(stream.encode(graph.vpull()))
        container.mux(stream.encode())
    clip, pixels, frames = read(path)
    assert [frame.time for frame in frames] == pytest.approx(np.arange(20) / 25)
    assert clip.warnings == []
    # Woven, 128 pixels of each frame are wrong.
    assert (np.abs(pixels[..., 1] - moments[::2, ..., 1].astype(int)) > 80).sum() < 20 * 16


def test_a_browsers_webm_gets_its_rate_from_its_times(tmp_path):
    times = np.arange(40) / 30 + np.random.default_rng(0).uniform(0, 0.008, 40)
    times[0] = 0
    path = write_video(
        tmp_path / "a.webm", FRAMES, "libvpx", fps=1000, times=times, muxer={"live": "1"}
    )
    stated = b"\x23\xe3\x83\x83\x0f\x42\x40"  # a frame's default duration, which browsers leave out
    assert stated in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(stated, b"\xec\x85" + bytes(5)))
    for source in (path, piped(path)):
        clip, _, frames = read(source)
        assert float(clip.info.fps) == pytest.approx(30, abs=0.3)
        assert [frame.time for frame in frames] == pytest.approx(times, abs=0.001)
        assert clip.warnings == []


def test_webm_with_alpha_is_read(tmp_path):
    frames = scene(4, 160, 128)[0]
    alpha = np.random.default_rng(0).integers(0, 256, frames.shape[:3], np.uint8)
    with av.open(str(path := tmp_path / "a.webm"), "w") as container:
        stream = container.add_stream("libvpx-vp9", 25, {"crf": "10", "b": "0", "cpu-used": "8"})
        stream.width, stream.height, stream.pix_fmt = 160, 128, "yuva420p"
        for pixels in np.concatenate([frames, alpha[..., None]], axis=3):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="bgra")))
        container.mux(stream.encode())
    assert path.stat().st_size > 4 * 8000
    clip, pixels, _ = read(path)
    assert error(pixels, frames) < 3.2 and clip.warnings == []
