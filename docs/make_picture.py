"""Draws the README's animation from a default run on a sample clip."""

from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np

import bgsub

DOCS = Path(__file__).resolve().parent
CLIP = DOCS.parent / "sample_videos" / "lobby.avi"
FRAMES = range(20, 72, 3)

pictures = [
    cv2.resize(np.hstack([r.frame, r.background, r.foreground]), (768, 192))[..., ::-1]
    for r in bgsub.separate(CLIP)
    if r.index in FRAMES
]
iio.imwrite(DOCS / "lobby.webp", pictures, duration=200, loop=0, quality=70)
