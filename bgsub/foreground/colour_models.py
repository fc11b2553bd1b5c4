"""How likely a pixel's colour is, if it shows the subject and if it shows the background.

Colours are a brightness and two colour differences, as a video's noise differs between those.
Each likelihood is a density over them.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import square

_OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [1.2, -1.2, 0], [0, -1.2, 1.2]], np.float32)
_MIDDLE = np.array([0, 128, 128], np.float32)
_SUBJECT_BINS, _CHANGE_BINS, _PLATE_BINS = 24, 15, 5  # along each axis
_MEMORY = 0.95  # of the counts, from one frame to the next
_UNSEEN = 5e-8  # the density of a colour that the subject has not shown
_SAMPLES = 60_000  # of a frame's pixels
_CHANGED, _ALIKE = 17, 10  # grey levels
_FEWEST_WITNESSES = 2  # are always counted, so that a single one proves little
_LEAST_NOISE = 1.5
_MISALIGNED = 0.05  # of the contrast at the background's own edges
_BLEED, _BLEED_REACH = 0.25, 7  # of a colour that a codec smears over so many pixels
_DARKEST_SHADE, _SHADE_TINT = 0.2, 0.04  # shares of the background's colour


def opponent(picture: Array) -> Array:
    """Of one in BGR."""
    return cv2.transform(picture.astype(np.float32), _OPPONENT)


def squared_lengths(colours: Array) -> Array:
    return cv2.transform(colours * colours, np.ones((1, 3), np.float32))


def unchanged_and_shaded(change: Array, plate: Array, outside: Array) -> tuple[Array, Array]:
    """The likelihoods of the background as it is known, and of the same in a shadow.

    `outside` is True where there is no object, which shows the noise.
    """
    quiet = np.abs(change[::3, ::3][outside[::3, ::3]])
    noise = np.maximum(1.2 * np.median(quiet, axis=0) if len(quiet) else [0] * 3, _LEAST_NOISE)
    (light, blue, red), (plate_light, plate_blue, plate_red) = cv2.split(change), cv2.split(plate)
    slip = (_MISALIGNED * cv2.morphologyEx(plate_light, cv2.MORPH_GRADIENT, square(3))) ** 2
    tint = blue**2 + red**2
    light_variance = float(noise[0]) ** 2 + slip
    tint_variance = float(noise[1] * noise[2]) + slip / 10
    tint_variance += _BLEED**2 * cv2.dilate(tint, square(_BLEED_REACH))
    # Student's t with four degrees of freedom, whose tails forgive a codec's blocks.
    tail = 4 / (4 + light**2 / light_variance + tint / tint_variance)
    unchanged = 0.075 * tail * tail * tail * np.sqrt(tail / light_variance) / tint_variance

    dimming = light / (plate_light + 1)
    tint = (blue - dimming * plate_blue) ** 2 + (red - dimming * plate_red) ** 2
    tint_variance += _SHADE_TINT**2 * (plate_blue**2 + plate_red**2 + light**2 / 4)
    tail = 4 / (4 + tint / tint_variance)
    possible = (dimming < 0) & (dimming > _DARKEST_SHADE - 1)
    depths = (1 - _DARKEST_SHADE) * plate_light + 10
    return unchanged, possible * tail * tail * tail / (2 * np.pi * tint_variance * depths)


def changed_alike(colours: Array, plate: Array, outside: Array, offsets: Iterable[int]) -> Array:
    """The likelihood of a change that also shows so many pixels to either side, as a wave does.

    Only pixels `outside` the mask bear witness, or a hand would explain its own arm away.
    """
    witness = (outside & (squared_lengths(colours - plate) > _CHANGED**2)).astype(np.float32)
    alike, witnesses = np.zeros_like(witness), np.full_like(witness, _FEWEST_WITNESSES)
    for offset in (each for each in offsets if each < witness.shape[1]):
        left, right = np.s_[:, :-offset], np.s_[:, offset:]
        likeness = np.exp(squared_lengths(colours[left] - colours[right]) / (-2 * _ALIKE**2))
        for here, there in (left, right), (right, left):
            alike[here] += likeness * witness[there]
            witnesses[here] += witness[there]
    return alike / witnesses / (2 * np.pi * _ALIKE**2) ** 1.5


class SubjectColours:
    """A histogram of what has lately been the subject."""

    def __init__(self) -> None:
        self._counts = np.zeros(_SUBJECT_BINS**3)

    def fade(self) -> None:
        self._counts *= _MEMORY

    def learn(self, colours: Array, weights: Array) -> None:
        bins = _bins(colours[::2, ::2], _SUBJECT_BINS).ravel()
        self._counts += np.bincount(bins, weights[::2, ::2].ravel(), len(self._counts))

    def likelihood(self, colours: Array) -> Array:
        from scipy.ndimage import gaussian_filter  # which is slow to import

        counts = gaussian_filter(self._counts.reshape([_SUBJECT_BINS] * 3), 0.6, radius=1).ravel()
        density = counts / (counts.sum() + 1e-3) / (256 / _SUBJECT_BINS) ** 3 + _UNSEEN
        return density.astype(np.float32)[_bins(colours, _SUBJECT_BINS)]


class BackgroundChanges:
    """What each colour of the background turns into where no object is: sea into surf, say."""

    def __init__(self) -> None:
        self._turned = np.zeros((_PLATE_BINS**3, _CHANGE_BINS**3), np.float32)
        self._seen = np.zeros(_PLATE_BINS**3, np.float32)

    def learn(self, frame: Array, plate: Array, mask: Array) -> None:
        """From whole pictures, in BGR."""
        pitch = max(1, int((mask.size / _SAMPLES) ** 0.5))
        now, known = opponent(frame[::pitch, ::pitch]), opponent(plate[::pitch, ::pitch])
        outside = cv2.dilate(mask[::pitch, ::pitch], square(3)) == 0
        changed = outside & (squared_lengths(now - known) > _CHANGED**2)
        was = _bins(known, _PLATE_BINS)
        self._turned *= _MEMORY
        np.add.at(self._turned, (was[changed], _bins(now[changed], _CHANGE_BINS)), np.float32(1))
        self._seen *= _MEMORY
        self._seen += np.bincount(was[outside], minlength=len(self._seen))

    def likelihood(self, colours: Array, plate: Array) -> Array:
        was = _bins(plate, _PLATE_BINS)
        share = self._turned[was, _bins(colours, _CHANGE_BINS)] / (self._seen + 50)[was]
        return share / (256 / _CHANGE_BINS) ** 3


def _bins(colours: Array, count: int) -> Array:
    steps = ((colours + _MIDDLE).clip(0, 255) * (count / 256)).astype(np.int32)
    return (steps[..., 0] * count + steps[..., 1]) * count + steps[..., 2]
