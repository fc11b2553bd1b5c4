"""Outlines from SAM 2, the Segment Anything Model (Ravi and others, 2024).

It knows where things end, and not which of them move. So it proposes segments for each region of
a mask, and those are kept that together fit the region best.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import cv2
import numpy as np

from bgsub.errors import UsageError
from bgsub.foreground.matting import boxes_around
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import largest_region, square
from bgsub.numerics.threads import thread_count
from bgsub.video.images import in_colour

try:
    import torch
    import transformers
except ImportError:
    raise UsageError('--segmenter needs PyTorch: install it with pip install ".[sam]"') from None

_SAM2 = "facebook/sam2.1-hiera-tiny"  # on the Hugging Face Hub
_SIDE = 512  # pixels that the model sees: a quarter of those that it was trained on, for speed
_MEAN, _SPREAD = np.array([[123.7, 116.3, 103.5], [58.4, 57.1, 57.4]], np.float32)  # ImageNet's
_MARGIN = 1 / 30  # of the frame's shorter side
_LEAST_AREA = 100  # pixels: a smaller region shows the model too little
_MASK_ODDS = 1.5  # what the mask adds to the log odds, which keeps dark hair before a hedge
# Of intersection over union: what a further segment must add, and what all must reach.
_LEAST_GAIN, _LEAST_FIT = 0.1, 0.5


@contextmanager
def _quietly() -> Iterator[None]:
    log = transformers.logging
    with ExitStack() as undo:
        undo.callback(log.set_verbosity, log.get_verbosity())
        if log.is_progress_bar_enabled():
            undo.callback(log.enable_progress_bar)
        log.set_verbosity_error()
        log.disable_progress_bar()
        yield


@contextmanager
def _within_the_thread_budget() -> Iterator[None]:
    with ExitStack() as undo:
        undo.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(thread_count())
        yield


class Segmenter:
    def __init__(self, model: str) -> None:
        """`model` is sam2, or the folder of a model."""
        with _quietly():
            self._model = _load(model)

    @torch.inference_mode()
    @_within_the_thread_budget()
    def refine(self, frame: Array, mask: Array) -> Array:
        """A better mask. Both are in 8 bits; the frame is grey or BGR."""
        better = np.zeros_like(mask)
        for box in boxes_around(mask, max(2, round(_MARGIN * min(mask.shape)))):
            count, labels = cv2.connectedComponents(cv2.dilate(mask[box], square(5)))
            features = None
            for label in range(1, count):
                region = (labels == label) & (mask[box] > 0)
                if np.count_nonzero(region) >= _LEAST_AREA:
                    features = features or self._features(frame[box])
                    region = self._fitted(features, region)
                better[box][region] = 255
        return better

    def _features(self, picture: Array) -> Any:
        method = cv2.INTER_AREA if max(picture.shape) > _SIDE else cv2.INTER_CUBIC
        rgb = cv2.resize(in_colour(picture), (_SIDE, _SIDE), interpolation=method)[..., ::-1]
        planes = torch.from_numpy((rgb - _MEAN) / _SPREAD).permute(2, 0, 1)
        return self._model.get_image_embeddings(planes[None])

    def _fitted(self, features: Any, region: Array) -> Array:
        """A region may hold several things, such as a horse and its rider."""
        chosen, fit, rest = np.zeros_like(region), 0.0, region
        while np.count_nonzero(rest) >= _LEAST_GAIN * np.count_nonzero(region):
            proposals = self._proposals(features, rest)
            odds = max(proposals, key=lambda odds: _overlap(chosen | (odds > 0), region))
            best = chosen | (odds + _MASK_ODDS * region > 0)
            if (new_fit := _overlap(best, region)) < fit + _LEAST_GAIN:
                break
            chosen, fit, rest = best, new_fit, _largest_part(region & ~best)
        return chosen if fit >= _LEAST_FIT else region

    def _proposals(self, features: Any, region: Array) -> list[Array]:
        """Log odds of each pixel, for each thing that the region's box and middle could mean."""
        size = region.shape[::-1]
        left, top, width, height = cv2.boundingRect(region.view(np.uint8))
        depth = cv2.distanceTransform(np.pad(region.view(np.uint8), 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
        points = [(left, top), (left + width, top + height), cv2.minMaxLoc(depth)[3]]
        places = torch.tensor(points) * _SIDE / torch.tensor(size)
        found = self._model(
            image_embeddings=features,
            input_boxes=places[:2].reshape(1, 1, 4),
            input_points=places[2].reshape(1, 1, 1, 2),
        )
        return [cv2.resize(odds, size) for odds in found.pred_masks[0, 0].numpy()]


def _overlap(first: Array, second: Array) -> float:
    return np.count_nonzero(first & second) / np.count_nonzero(first | second)


def _largest_part(pixels: Array) -> Array:
    """Slivers along an outline do not count."""
    return largest_region(cv2.morphologyEx(pixels.view(np.uint8), cv2.MORPH_OPEN, square(5)))


def _load(model: str) -> Any:
    place, refusal = model, f"{model}: holds no SAM 2 model: give sam2, or the folder of one"
    if model.lower() == "sam2":
        place = _SAM2
        refusal = f"{_SAM2}: cannot be downloaded: check the network, or give --segmenter a folder"
    elif not os.path.isdir(model):
        raise UsageError(refusal)
    try:
        config = transformers.Sam2Config.from_pretrained(place)
        config.vision_config.backbone_feature_sizes = [[_SIDE // step] * 2 for step in (4, 8, 16)]
        config.prompt_encoder_config.image_size = _SIDE
        network, loaded = transformers.Sam2Model.from_pretrained(
            place, config=config, use_safetensors=True, output_loading_info=True
        )
    except Exception:  # the hub, the disk and the readers raise a dozen kinds
        raise UsageError(refusal) from None
    if loaded["missing_keys"]:  # which would be filled with random weights
        raise UsageError(refusal)
    return network
