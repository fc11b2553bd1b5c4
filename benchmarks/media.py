"""What reading and writing one 1080p frame costs, beside the plain way to do the same."""

import dataclasses
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks.tables import print_table, shared_data
from bgsub.video.read.clip import open_clip
from bgsub.video.reader import Pixels
from bgsub.video.write.formats import open_writer
from bgsub.video.write.h264 import X264_OPTIONS
from bgsub.video.write.mask_png import encode_mask_png

WIDTH, HEIGHT, COUNT = 1920, 1080, 50
Step = Callable[[int], object]


def row(name: str, ours: Step, plain: Step) -> list[str]:
    """CPU time of the two in turns, so that both meet the same load. Frame 0 is a warm-up."""
    seconds = [0.0, 0.0]
    for number in range(COUNT):
        for side, step in enumerate((ours, plain)):
            start = time.process_time()
            step(number)
            seconds[side] += time.process_time() - start if number else 0
    milliseconds = [f"{1000 * total / (COUNT - 1):.2f}" for total in seconds]
    return [name, *milliseconds, f"{seconds[1] / seconds[0]:.1f}"]


def people(number: int) -> Pixels:
    mask = np.zeros((HEIGHT, WIDTH), np.uint8)
    for person in range(6):
        centre = (150 + 270 * person + 4 * number, 300 + 90 * person)
        cv2.ellipse(mask, centre, (45, 110), 0, 0, 360, 255, -1)
    return mask


def rows(folder: Path) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    with open_clip(shared_data("videos/vtest.avi")) as clip:
        info = dataclasses.replace(clip.info, width=WIDTH, height=HEIGHT)
        frames = [cv2.resize(f.pixels, (WIDTH, HEIGHT)) for f in islice(clip.frames(), COUNT)]
    frames = [cv2.add(frame, rng.integers(0, 6, frame.shape, np.uint8)) for frame in frames]
    masks = [people(number) for number in range(COUNT)]

    with av.open(str(folder / "plain.mp4"), "w") as container:
        stream = container.add_stream("libx264", info.fps, X264_OPTIONS)
        stream.width, stream.height, stream.thread_count = WIDTH, HEIGHT, 1

        def plain(pixels: Pixels) -> None:
            container.mux(stream.encode(av.VideoFrame.from_numpy_buffer(pixels, "bgr24")))

        with open_writer(folder / "ours.mp4", "h264", info) as writer:
            yield row(
                "H.264, a new frame",
                lambda n: writer.write(frames[n], writer.count / 10),
                lambda n: plain(frames[n]),
            )
            yield row(
                "H.264, the same frame again",
                lambda n: writer.repeat(writer.count / 10),
                lambda n: plain(frames[-1]),
            )
            yield row(
                "H.264, the foreground on black",
                lambda n: writer.write_masked(frames[n], masks[n], writer.count / 10),
                lambda n: plain(cv2.bitwise_and(frames[n], frames[n], mask=masks[n])),
            )
    yield row(
        "a mask as PNG",
        lambda n: encode_mask_png(masks[n]),
        lambda n: cv2.imencode(".png", masks[n]),
    )
    path = str(folder / "ours.mp4")
    capture = cv2.VideoCapture(path, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    with open_clip(path) as clip:
        decoded = clip.frames()
        yield row(
            "decoding H.264, to planes or to BGR", lambda n: next(decoded), lambda n: capture.read()
        )


def main() -> None:
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as folder:
        header = ["step", "bgsub", "plain OpenCV and PyAV", "times as fast"]
        print_table("CPU milliseconds for a 1080p frame", header, rows(Path(folder)))


if __name__ == "__main__":
    main()
