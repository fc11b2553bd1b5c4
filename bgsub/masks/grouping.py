"""Sorts samples into looks: the same scene in the same light.

A switch of the lights or a cut starts a new look. A crowd must not, so a look needs samples
that hold still, and a frame keeps to a look while a small part of the look's texture shows.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from bgsub.masks.lighting import Lighting, measure_lighting
from bgsub.masks.shake import STILL, find_landmarks, find_shift, shifted, soft_green
from bgsub.numerics.arrays import Array

MIN_SAMPLES = 3
MAX_GAIN = 1.55
UNEVEN_SHARE = 0.3
TEXTURED = 0.4  # the visible share between two samples of a scene that can be told by texture
MIN_VISIBLE = 0.12
MIN_AGREEMENT = 0.15
STEADY = 0.6  # the share of a sample that the next repeats, where the scene holds still
SHAKEN_SHARE = 0.15


@dataclass
class Group:
    seed: int  # the calmest sample
    textured: bool
    members: list[int] = field(default_factory=list)
    shaky: bool = False


def is_relit(lighting: Lighting) -> bool:
    """The light differs by more than gains can mend."""
    gains = lighting.gain.tolist()
    strongest = max(max(gains), 1 / min(gains))
    colours = (lighting.frame_colour, lighting.plate_colour)
    night_mode = max(colours) > 4 * min(colours) + 2
    uneven = lighting.uneven_share > UNEVEN_SHARE
    return bool(strongest > MAX_GAIN or night_mode or uneven)


def is_foreign(lighting: Lighting, textured: bool) -> bool:
    """The frame is of another look, or next to nothing of this one shows in it."""
    if is_relit(lighting):
        return True
    if textured:
        return lighting.visible_share < MIN_VISIBLE
    return not lighting.visible_share and lighting.agreement < MIN_AGREEMENT


def is_steady(step: Lighting) -> bool:
    return max(step.agreement, step.visible_share) >= STEADY and not is_relit(step)


def group_samples(samples: list[Array]) -> list[Group]:
    """`samples` are coarse and in order of time. Those of a passing light join no group."""
    if len(samples) == 1:
        return [Group(0, False, [0])]
    steps = [measure_lighting(a, b) for a, b in pairwise(samples)]
    calmest = [max(pair, key=_calm) for pair in pairwise([steps[0], *steps, steps[-1]])]
    free = set(range(len(samples)))
    groups: list[Group] = []
    for seed in sorted(free, key=lambda k: -_calm(calmest[k])):
        if seed not in free or not is_steady(calmest[seed]):
            continue
        group = _gather(samples, Group(seed, calmest[seed].visible_share >= TEXTURED), free)
        if len(group.members) < MIN_SAMPLES:
            continue
        free -= set(group.members)
        if kin := next((other for other in groups if _is_kin(samples, seed, other)), None):
            kin.members = sorted(kin.members + group.members)
        else:
            groups.append(group)
    if not groups:
        # Nothing holds still: water, a crowd or a shaking camera fills the picture.
        group = _gather(samples, Group(len(samples) // 2, False), free)
        group.members = sorted(free)
        return [group]
    for stray in sorted(free):
        group = min(groups, key=lambda g: min(abs(stray - k) for k in g.members))
        if not is_relit(measure_lighting(samples[stray], samples[group.seed])):
            group.members = sorted([*group.members, stray])
    return groups


def _calm(step: Lighting) -> float:
    return step.agreement + step.visible_share


def _gather(samples: list[Array], group: Group, free: set[int]) -> Group:
    shaken = 0
    order = sorted(free)
    for k, (lighting, moved) in zip(order, _against(samples, group.seed, order), strict=True):
        if k == group.seed or not is_foreign(lighting, group.textured):
            group.members.append(k)
            shaken += moved
    group.shaky = shaken > SHAKEN_SHARE * len(group.members)
    return group


def _is_kin(samples: list[Array], seed: int, group: Group) -> bool:
    """Crowds can hide different halves of one scene in two seeds. An emptier sample shows both."""
    if is_relit(measure_lighting(samples[seed], samples[group.seed])):
        return False
    views = (lighting for lighting, _ in _against(samples, seed, group.members))
    return sum(view.visible_share >= 2 * MIN_VISIBLE and not is_relit(view) for view in views) >= 2


def _against(samples: list[Array], seed: int, others: list[int]) -> list[tuple[Lighting, bool]]:
    """Each of the others' light, and whether it had to be moved to fit the seed."""
    target = samples[seed]
    landmarks = find_landmarks(soft_green(target))

    def compare(k: int) -> tuple[Lighting, bool]:
        lighting = measure_lighting(samples[k], target)
        shift = find_shift(soft_green(samples[k]), landmarks)
        if shift != STILL:
            aligned = measure_lighting(shifted(samples[k], shift, -1), target)
            if aligned.visible_share > lighting.visible_share + 0.1:
                return aligned, True
        return lighting, False

    return [compare(k) for k in others]
