"""Every setting of a run, from flags, a config or Python. Imports no NumPy.

A field of `Settings` is all that a setting needs. `make docs` then writes it into the reference,
configs/default.toml and the types in keywords.py.
"""

import dataclasses
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from bgsub.config.files import load_config, settings_for
from bgsub.config.output_names import OUTPUTS, Output, parse_save
from bgsub.errors import UsageError, suggest
from bgsub.matrix.baselines import MOG2, VIDEO_METHODS, find_video_method
from bgsub.matrix.registry import Method, parameter_options
from bgsub.options import (
    MOST,
    Option,
    Use,
    build,
    grouped,
    option,
    options_of,
    repeats,
    seed_option,
    threads_option,
)
from bgsub.video.calibration import PixelSize, parse_pixel_size
from bgsub.video.folders import GivenFiles
from bgsub.video.regions import Region, parse_region
from bgsub.video.selection import MOST_FRAMES, MOST_SECONDS, Position, Selection, parse_position
from bgsub.video.zones import Line, Zone, parse_arena, parse_line, parse_zone

FROZEN = "frozen"
DETAIL = 115_000  # below this, the input's own pixels are not looked at
PLANES = ("channel", "slice", "position")  # each chooses one of the clips that a file holds
_LONGEST = f"of at most {MOST_FRAMES} frames or {MOST_SECONDS}s"
_ADD_AN_EDIT = "add --save cutout or --save removed"
_MOST_MEGABYTES = 1_000_000 * 1024
_MEGABYTES = {"": 1, "m": 1, "mb": 1, "mib": 1, "g": 1024, "gb": 1024, "gib": 1024}


@dataclass(frozen=True)
class LearningSpan:
    """With no ends, it is the whole clip."""

    start: Position | None = None
    end: Position | None = None

    def __str__(self) -> str:
        return f"{self.start}-{self.end}" if self.start else "all"


def _parse_span(value: object) -> LearningSpan:
    if str(value).strip().lower() == "all":
        return LearningSpan()
    ends = re.split(r"-|\.\.|,", str(value))
    if len(ends) != 2:
        raise ValueError("give a start and an end, such as 1-100, 0s-4s or 0:10-0:20; or all")
    span = LearningSpan(parse_position(ends[0]), parse_position(ends[1]))
    try:
        Selection(span.start, span.end)
    except UsageError:
        raise ValueError("give an end that comes after the start") from None
    return span


def _parse_adapt(value: object) -> Position | str:
    if str(value).lower() == FROZEN:
        return FROZEN
    try:
        return parse_position(value)
    except ValueError:
        raise ValueError(
            f"give frames (500) or a time (20s, 5m), {_LONGEST}; or {FROZEN}"
        ) from None


def _parse_length(value: object) -> Position:
    try:
        return Position() if str(value).strip() == "0" else parse_position(value)
    except ValueError:
        raise ValueError(f"give frames (10) or a time (0.5s, 2m), {_LONGEST}") from None


def _parse_bin(value: object) -> Position:
    length = _parse_length(value)
    if not (length.frame or length.seconds):
        raise ValueError("give a length above 0, such as 1m")
    return length


def _parse_ids(value: object) -> tuple[int, ...]:
    words = ",".join(map(str, repeats(value))).replace(",", " ").split()
    is_id = [re.fullmatch(r"[1-9][0-9]{0,8}", word) for word in words]
    if not all(is_id) or not (words or value in ([], ())):
        raise ValueError("give ids as --save overlay shows them, such as 3 or 1,4")
    return tuple(dict.fromkeys(map(int, words)))


def _parse_memory(value: object) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z]*)", str(value).strip().lower())
    megabytes = float(found[1]) * _MEGABYTES.get(found[2], 0) if found else 0
    if not 1 <= megabytes <= _MOST_MEGABYTES:
        raise ValueError("give megabytes (800) or a size (800M, 2G), from 1M to 1000000G")
    return round(megabytes)


def _parse_method(value: object) -> str:
    if str(value).lower() in VIDEO_METHODS:
        return str(value).lower()
    return find_video_method(str(value)).name


_result = partial(option, group="Results", use=Use.NONE)
_mask = partial(option, group="What counts as an object", use=Use.ALL)
_tracking = partial(option, group="Tracking and counting", use=Use.NONE)
_event = partial(option, group="Events", use=Use.WATCH)
_background = partial(option, group="Background")
_running = partial(option, group="Running")


@dataclass(frozen=True)
class Settings:
    output: str = _result(
        "results", "Each input's results go to a folder in this one.",
        metavar="DIR", use=Use.WATCH | Use.COMPARE, incidental=True,
    )  # fmt: skip
    save: tuple[str, ...] = _result(
        ("background", "foreground", "plate"),
        "What to write, with commas between the names; or none, for the reports alone.",
        parse=parse_save, metavar="LIST",
    )  # fmt: skip
    codec: str = _result(
        "h264", "The form of the videos. h264 is small and plays anywhere; the rest lose nothing.",
        choices=("h264", "ffv1", "png", "tiff"),
    )  # fmt: skip
    quality: int = _result(
        21, "How much h264 compresses. Lower looks better, and makes larger files.",
        minimum=1, maximum=51, use=Use.COMPARE,
    )  # fmt: skip
    foreground: str = _result(
        "masked",
        "What the foreground video shows: the objects on black, or how far each pixel is from "
        "the background (the papers' |S|).",
        choices=("masked", "sparse"),
    )  # fmt: skip
    keep_names: bool = _result(False, "With --codec png, name images as the input's are named.")
    html: bool = _result(True, "Write report.html, and index.html for a batch.", use=Use.COMPARE)
    cutout_codec: str = _result(
        "qtrle", "The form of cutout.mov: lossless QuickTime Animation, or ProRes 4444.",
        choices=("qtrle", "prores"),
    )  # fmt: skip
    replace: str | None = _result(
        None, "Write composite.mp4: what moves, over an image, a video, a colour or blur.",
        metavar="IMAGE|VIDEO|COLOUR|blur", file=True,
    )  # fmt: skip
    ids: tuple[int, ...] = _result(
        (), "Cut out or remove only the objects with these ids, as --save overlay shows them.",
        parse=_parse_ids, metavar="ID,ID",
    )  # fmt: skip
    segmenter: str | None = _result(
        None, "Have a neural network draw the cut-out's outline, which is cleaner and far slower: "
        "sam2, or the folder of a SAM 2 model.",
        metavar="sam2|DIR", file=True,
    )  # fmt: skip

    sensitivity: float = _mask(
        0.5, "Raise it if objects are missed, and lower it if noise is taken for objects.",
        minimum=0, maximum=1,
    )  # fmt: skip
    min_area: int = _mask(
        0, "Ignore objects that cover fewer of the input's pixels than this.",
        minimum=0, maximum=MOST, metavar="PIXELS",
    )  # fmt: skip
    max_area: int | None = _mask(
        None, "Ignore objects that cover more of the input's pixels than this.",
        minimum=1, maximum=MOST, metavar="PIXELS",
    )  # fmt: skip
    shadows: str = _mask(
        "remove", "Leave shadows out, keep them as part of objects, or mark them grey (127).",
        choices=("remove", "keep", "mark"),
    )  # fmt: skip
    only: str | None = _mask(
        None, "Keep only objects darker, or brighter, than the background.",
        choices=("darker", "brighter"),
    )  # fmt: skip
    roi: Region | None = _mask(
        None,
        "Look only in this part of the picture: a box x,y,width,height, circle:x,y,radius, "
        "a polygon 'x,y x,y x,y', a file of those, or an image that is white there.",
        parse=parse_region, metavar="REGION", file=True,
    )  # fmt: skip
    detect: str = _mask(
        "motion", "What counts: an object that travels, or any change, such as a flash or a lamp.",
        choices=("motion", "change"),
    )  # fmt: skip
    spots: int = _mask(
        0, "Also find particles about this many pixels wide, even in a dense field.",
        minimum=0, maximum=100, metavar="WIDTH", use=Use.SEPARATE | Use.WATCH,
    )  # fmt: skip
    detail: int = _mask(
        DETAIL,
        "Frames are shrunk to at most this many pixels to look for objects. More finds smaller "
        "and fainter ones; less is faster, with rougher outlines.",
        minimum=1000, maximum=MOST, metavar="PIXELS",
    )  # fmt: skip

    objects: int | None = _tracking(
        None, "There are this many animals: give exactly that many ids, through touches and gaps.",
        minimum=1, maximum=200, metavar="N",
    )  # fmt: skip
    zone: tuple[Zone, ...] = _tracking(
        (), "Add each id's time in this region, and its entries, to tracks.csv. May be repeated.",
        parse=parse_zone, repeated=True, metavar="NAME=REGION",
    )  # fmt: skip
    line: tuple[Line, ...] = _tracking(
        (), "Count the objects that cross this line each way, in crossings.csv. May be repeated.",
        parse=parse_line, repeated=True, metavar="NAME=x1,y1,x2,y2", use=Use.WATCH,
    )  # fmt: skip
    arena: tuple[Zone, ...] = _tracking(
        (), "Track within this region on its own, with its own --objects. May be repeated.",
        parse=parse_arena, repeated=True, metavar="NAME=REGION",
    )  # fmt: skip
    bin: Position | None = _tracking(
        None, "Write bins.csv: the measures of tracks.csv for each period this long, such as 1m.",
        parse=_parse_bin, metavar="LENGTH",
    )  # fmt: skip
    still_speed: float | None = _tracking(
        None, "An object counts as still below this speed: pixels a second, or the unit of "
        "--pixel-size. [default: by its size]",
        above=0, maximum=MOST, metavar="SPEED",
    )  # fmt: skip
    min_still: Position = _tracking(
        Position(seconds=1), "The shortest stop that counts as being still, in frames or time.",
        parse=_parse_length, metavar="LENGTH",
    )  # fmt: skip
    pixel_size: PixelSize | None = _tracking(
        None, "The real length of one of the input's pixels, such as 0.5mm, to measure in that "
        "unit. [default: a TIFF's own]",
        parse=parse_pixel_size, metavar="LENGTH",
    )  # fmt: skip
    centroid: str = _tracking(
        "area",
        "An object's centre: the middle of its shape, of its brightness, or of its strongest "
        "part, which leaves out a tail or a shadow.",
        choices=("area", "intensity", "core"),
    )  # fmt: skip

    min_event: Position = _event(
        Position(seconds=0.1), "Drop events with less motion than this, in frames or time.",
        parse=_parse_length, metavar="LENGTH",
    )  # fmt: skip
    event_gap: Position = _event(
        Position(seconds=0.5), "An event ends when nothing has moved for this long.",
        parse=_parse_length, metavar="LENGTH",
    )  # fmt: skip
    event_padding: Position = _event(
        Position(), "Add this much before and after each event.",
        parse=_parse_length, metavar="LENGTH",
    )  # fmt: skip
    copy_clips: bool = _event(
        False, "Copy clips from the input as they are. It is faster, but they may start early.",
        use=Use.NONE,
    )  # fmt: skip
    join: bool = _event(False, "Read the inputs, in order, as one recording.", use=Use.NONE)

    method: str = _background(
        "rosl+", "How the background is worked out: see bgsub methods.", parse=_parse_method,
        choices=tuple(VIDEO_METHODS), metavar="METHOD", use=Use.SEPARATE | Use.WATCH,
    )  # fmt: skip
    camera: str = _background(
        "auto", "Whether the camera pans, tilts or zooms. One that only shakes is fixed.",
        choices=("auto", "fixed", "moving"), use=Use.SEPARATE | Use.WATCH,
    )  # fmt: skip
    adapt: Position | str | None = _background(
        None, "A lasting change, such as a car that parks, becomes background within this time; "
        "or frozen, for never. [default: 3000 frames]",
        parse=_parse_adapt, metavar="TIME", use=Use.ALL,
    )  # fmt: skip
    learn: LearningSpan | None = _background(
        None, "Learn the background from this part of the clip, such as 1-100, 0s-4s or all, "
        "and never change it.",
        parse=_parse_span, metavar="SPAN", use=Use.SEPARATE,
    )  # fmt: skip
    plate: str | None = _background(
        None, "Use this picture of the empty scene as the background.",
        metavar="IMAGE", use=~Use.COMPARE, file=True,
    )  # fmt: skip
    model: str | None = _background(
        None, "Use the background that --save model wrote, and learn nothing.",
        metavar="FILE", use=~Use.COMPARE, file=True,
    )  # fmt: skip
    warm_up: int | None = _background(
        None, "Learn the first background from this many frames. [default: 3000, or 100 if live]",
        minimum=2, maximum=MOST, metavar="N", use=Use.ALL,
    )  # fmt: skip
    raw: bool = _background(
        False, "Use the method as its paper has it, without first hiding objects from it."
    )
    span_length: Position | None = _background(
        None, "Cut a long recording into even spans of at most this many frames, or this time, "
        "which run side by side. [default: 9000 frames]",
        parse=parse_position, metavar="TIME", use=Use.SEPARATE,
    )  # fmt: skip
    seed: int = seed_option(group="Background", use=Use.ALL)

    memory: int | None = _running(
        None, "How much memory to keep within, from 1M to 1000000G. [default: 1400M]",
        parse=_parse_memory, metavar="SIZE", incidental=True,
    )  # fmt: skip
    threads: int | None = threads_option(group="Running", incidental=True)
    strict: bool = _running(False, "Fail on damaged input, and save nothing.", use=Use.SEPARATE)
    quiet: bool = _running(False, "Print only warnings and errors.", incidental=True)

    def __post_init__(self) -> None:
        if self.max_area and self.max_area < self.min_area:
            raise UsageError(
                "--max-area is less than --min-area, so nothing could be found: raise it"
            )
        # An option that serves one output brings it.
        if self.replace and "composite" not in self.save:
            object.__setattr__(self, "save", (*self.save, "composite"))
        if (self.zone or self.bin or self.still_speed) and "tracks" not in self.save:
            object.__setattr__(self, "save", (*self.save, "tracks"))
        if (self.objects or self.arena) and not any(output.of_ids for output in self.outputs):
            object.__setattr__(self, "save", (*self.save, "objects"))
        if self.line and "crossings" not in self.save:
            object.__setattr__(self, "save", (*self.save, "crossings"))
        if "crossings" in self.save and not self.line:
            raise UsageError("--save crossings needs a line to count at: give one with --line")
        _check_names("zones", [zone.name for zone in self.zone])
        _check_names("arenas", [arena.name for arena in self.arena])
        _check_names("lines", [line.name for line in self.line])
        if "composite" in self.save and not self.replace:
            raise UsageError("--save composite needs a new background: name one with --replace")
        if not any(output.matte for output in self.outputs):
            if self.ids:
                raise UsageError(f"--ids chooses objects to edit: {_ADD_AN_EDIT}")
            if self.segmenter:
                raise UsageError(f"--segmenter outlines objects to edit: {_ADD_AN_EDIT}")
        fixed = [name for name in ("learn", "plate", "model") if getattr(self, name)]
        own = fixed + ["only"] * bool(self.only) + ["adapt frozen"] * (self.adapt == FROZEN)
        own += ["save model"] * ("model" in self.save)
        if self.method == MOG2.name and own:
            _clash("method mog2", own[0])
        if self.model and len(fixed) > 1:
            _clash("model", fixed[0])
        if fixed and self.adapt not in (None, FROZEN):
            _clash(fixed[0], "adapt")
        if self.raw and (refined := {"plate", "model", "save model"}.intersection(own)):
            _clash("raw", min(refined))

    @property
    def frozen(self) -> bool:
        return bool(self.adapt == FROZEN or self.learn or self.plate or self.model)

    @property
    def named_regions(self) -> tuple[Zone, ...]:
        return (*self.zone, *self.arena)

    @property
    def files(self) -> list[str]:
        """Each value that may name a file to be read."""
        named = [getattr(self, name) for name, each in options_of(Settings).items() if each.file]
        return [str(each) for each in (*named, *(z.region for z in self.named_regions)) if each]

    @property
    def outputs(self) -> list[Output]:
        return [OUTPUTS[name] for name in self.save]

    @property
    def finds_events(self) -> bool:
        """The page lists them too."""
        return self.html or any(output.events for output in self.outputs)

    @property
    def tracks_objects(self) -> bool:
        return bool(self.ids) or any(output.tracks for output in self.outputs)

    @property
    def needs_backgrounds(self) -> bool:
        """Whether an output looks at each frame's own."""
        saved = any(output.backgrounds for output in self.outputs)
        return bool(saved or self.foreground == "sparse" or self.tracks_objects or self.spots)


def _check_names(kind: str, names: list[str]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if folded.count(name.casefold()) > 1:
            raise UsageError(f"two {kind} are named '{name}': give each a name of its own")


def _clash(first: str, second: str) -> None:
    names = (name.replace("_", "-") for name in (first, second))
    raise UsageError("--{} and --{} do not go together: drop one".format(*names))


@dataclass(frozen=True)
class Job:
    """Everything about a run but its input."""

    settings: Settings
    selection: Selection
    method: Method
    parameters: Any  # the method's
    given: dict[str, Any]  # what the user set; `make_job(given)` gives this job again

    def effective(self) -> dict[str, Any]:
        """Every value, in a form that JSON and a config can hold."""
        owners = (self.settings, self.selection, self.parameters)
        return {
            name: _plain(getattr(owner, name))
            for owner in owners
            for name in options_of(type(owner))
        }

    def plane(self) -> dict[str, Any]:
        return {name: self.given[name] for name in PLANES if name in self.given}


def run_options(use: Use = Use.NONE) -> dict[str, Option]:
    """All of them, or those that have this `use` too."""
    known = options_of(Settings) | grouped("Input", options_of(Selection).values())
    known |= grouped("Method parameters", parameter_options(video=True), use=~Use.COMPARE)
    return {name: declared for name, declared in known.items() if use in declared.use}


def method_tables() -> dict[str, dict[str, Option]]:
    """What each method's table in a config may hold."""
    return {name: options_of(method.parameters) for name, method in VIDEO_METHODS.items()}


def make_job(
    values: Mapping[str, Any], config: str | os.PathLike[str] | dict[str, Any] | None = None
) -> Job:
    """`values` override `config`, which may be loaded already. None means not given."""
    known = run_options()
    for name in values:
        if name not in known:
            raise UsageError(f"unknown option '{name}': {suggest(name, known)}")
    given = {name: value for name, value in values.items() if value is not None}
    if config is None or isinstance(config, dict):
        loaded = dict(config or {})
    else:
        loaded = load_config(config, known, method_tables())
    method = find_video_method(str(given.get("method", loaded.get("method", Settings.method))))
    adapts = str(given.get("adapt", FROZEN)).lower() != FROZEN
    if adapts or "model" in given or ("method" in given and method == MOG2):
        loaded.pop("learn", None)  # these flags override it, as they cannot go with it
    given = settings_for(loaded, method.name) | given

    def share(owner: type) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in options_of(owner)}

    own = share(Settings) | share(Selection) | share(method.parameters)
    for name in given.keys() - own.keys():
        raise UsageError(
            f"{method.name} has no parameter {known[name].flag}: see bgsub methods for those it has"
        )
    settings = build(Settings, share(Settings))
    job = Job(
        settings,
        dataclasses.replace(build(Selection, share(Selection)), given_files=_files_of(settings)),
        method,
        build(method.parameters, (method.video or {}) | share(method.parameters)),
        {},
    )
    effective = job.effective()
    return dataclasses.replace(job, given={name: effective[name] for name in given})


def _files_of(settings: Settings) -> GivenFiles:
    regions = [settings.roi, *(zone.region for zone in settings.named_regions)]
    return GivenFiles(
        tuple(region.source for region in regions if region and not region.shapes),
        tuple(path for path in (settings.plate, settings.replace) if path),
    )


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)
