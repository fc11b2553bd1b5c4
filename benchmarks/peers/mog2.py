"""The peer: a plain OpenCV script, with bgsub's decoder, encoder settings and outputs.

Usage: mog2.py VIDEO FOLDER videos|masks X264_OPTIONS_AS_JSON
"""

import json
import sys
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import Any

import cv2


def open_video(stack: ExitStack, path: Path, capture: Any, options: dict[str, str]) -> Any:
    """A function that encodes a BGR picture, or with None finishes the file."""
    import av

    container = stack.enter_context(av.open(str(path), "w", options={"movflags": "faststart"}))
    rate = Fraction(capture.get(cv2.CAP_PROP_FPS)).limit_denominator(1001)
    stream = container.add_stream("libx264", rate, options)
    stream.width = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH))
    stream.height = int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
    stream.thread_type = "AUTO"

    def write(picture: Any) -> None:
        frame = None if picture is None else av.VideoFrame.from_numpy_buffer(picture, "bgr24")
        container.mux(stream.encode(frame))

    stack.callback(write, None)
    return write


def main(video: str, folder: str, job: str, options: str) -> None:
    capture, subtractor = cv2.VideoCapture(video), cv2.createBackgroundSubtractorMOG2()
    with ExitStack() as stack:
        if job == "videos":
            background, foreground = (
                open_video(stack, Path(folder, name), capture, json.loads(options))
                for name in ("background.mp4", "foreground.mp4")
            )
        number = 0
        while (read := capture.read())[0]:
            number += 1
            mask = cv2.threshold(subtractor.apply(read[1]), 254, 255, cv2.THRESH_BINARY)[1]
            if job == "videos":
                background(subtractor.getBackgroundImage())
                foreground(cv2.copyTo(read[1], mask))
            else:
                cv2.imwrite(f"{folder}/bin{number:06}.png", mask, [cv2.IMWRITE_PNG_BILEVEL, 1])


if __name__ == "__main__":
    main(*sys.argv[1:])
