"""The names that `--save` takes, and what each needs of a run. Imports no NumPy."""

from collections.abc import Iterable
from dataclasses import dataclass

from bgsub.errors import suggest


@dataclass(frozen=True)
class Output:
    sink: str  # module.Class in `outputs`
    help: str
    video: bool = False  # it keeps an encoder's buffers
    backgrounds: bool = False  # it looks at each frame's own
    events: bool = False
    tracks: bool = False
    of_ids: bool = False  # a table with rows for each id, whose sink is an `IdTable`
    matte: bool = False
    pieces: bool = False  # each span writes its own, and they are joined
    whole: bool = False  # one process must see the pixels of every frame
    picture: tuple[str, str] | None = None  # a file of its own that the page shows, and its title


OUTPUTS = {
    "background": Output(
        "videos.BackgroundVideo", "A video of the scene without what moves.",
        video=True, backgrounds=True, pieces=True,
    ),
    "foreground": Output(
        "videos.ForegroundVideo", "A video of what moves, on black.", video=True, pieces=True
    ),
    "plate": Output("stills.Plate", "One picture of the empty scene."),
    "mask": Output(
        "videos.MaskVideo", "A video that is white on objects and black elsewhere.",
        video=True, pieces=True,
    ),
    "mask-frames": Output(
        "videos.MaskFrames", "The same mask, as a PNG for each frame.", pieces=True
    ),
    "overlay": Output(
        "overlay.Overlay", "The input with boxes, ids, trails and counts drawn on it.",
        video=True, tracks=True, whole=True,
    ),
    "residual": Output(
        "videos.ResidualStack", "Each frame less its background, as a TIFF stack to measure from.",
        video=True, backgrounds=True, whole=True,
    ),
    "cutout": Output(
        "compositing.Cutout", "What moves, on a transparent background, for a video editor.",
        video=True, backgrounds=True, matte=True, whole=True,
    ),
    "composite": Output(
        "compositing.Composite", "What moves, over the background that --replace names.",
        video=True, backgrounds=True, matte=True, whole=True,
    ),
    "removed": Output(
        "compositing.Removed", "The input with what moves painted out, and the rest untouched.",
        video=True, backgrounds=True, matte=True, whole=True,
    ),
    "objects": Output(
        "object_tables.Objects", "A table of each object's id, box and centre in each frame.",
        tracks=True, of_ids=True,
    ),
    "mot": Output(
        "object_tables.MotObjects", "The same boxes, in the MOTChallenge format.",
        tracks=True, of_ids=True,
    ),
    "tracks": Output(
        "object_tables.Tracks",
        "A table of each id's distance, speed and time in zones, and a picture of the paths.",
        tracks=True, of_ids=True, picture=("tracks.png", "Tracks"),
    ),
    "poses": Output(
        "object_tables.Poses", "The centres, in a table that the movement package reads.",
        tracks=True, of_ids=True,
    ),
    "crossings": Output(
        "object_tables.Crossings", "A table of who crossed each --line, when and which way.",
        tracks=True,
    ),
    "events": Output("event_table.Events", "A table of when something moved.", events=True),
    "clips": Output("clips.Clips", "A video of each event.", video=True, events=True),
    "reel": Output("reel.Reel", "One video of all the events in a row.", video=True, events=True),
    "panorama": Output(
        "panorama_image.Panorama", "The empty scene over the whole sweep of a moving camera.",
        whole=True, picture=("panorama.png", "Panorama"),
    ),
    "heatmap": Output(
        "heatmap.Heatmap", "A picture of where objects moved most.",
        whole=True, picture=("heatmap.png", "Where objects moved"),
    ),
    "model": Output("stills.ModelFile", "The learnt background, to use again with --model."),
}  # fmt: skip


def parse_save(value: object) -> tuple[str, ...]:
    """From `a,b` or a list. `none` gives no name."""
    parts = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    words = [word.strip().lower() for part in parts for word in str(part).split(",")]
    names = dict.fromkeys(word.replace("_", "-") for word in words if word)
    if words and not names:
        raise ValueError("name an output, or give none")
    for name in names:
        if name not in OUTPUTS and name != "none":
            raise ValueError(suggest(name, [*OUTPUTS, "none"]))
    if "none" in names and len(names) > 1:
        raise ValueError("give none alone")
    return tuple(name for name in names if name != "none")
