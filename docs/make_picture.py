"""Draws the README's picture from a default run on a sample clip."""

import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np

import bgsub

DOCS = Path(__file__).resolve().parent
CLIP = DOCS.parent / "sample_videos" / "lobby.avi"
FRAME = 44

with tempfile.TemporaryDirectory() as scratch:
    folder = bgsub.run(CLIP, output=scratch, quiet=True).folder
    videos = (CLIP, folder / "background.mp4", folder / "foreground.mp4")
    pictures = [list(iio.imiter(video, plugin="pyav"))[FRAME] for video in videos]
iio.imwrite(DOCS / "lobby.jpg", np.hstack(pictures), quality=90)
