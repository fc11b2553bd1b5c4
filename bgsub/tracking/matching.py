"""Which tracks lie in which of a frame's regions."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from lap import lapjv  # SciPy's solver would take a third of a second to import

from bgsub.tracking.detections import Detection
from bgsub.tracking.track import SETTLED, Track

Pair = tuple[Track, Detection]

# The costs of a track that gets no region of its own: if it has vanished, and if it may lie in a
# region that has room for it and another.
_UNSEEN, _CROWDED = 6.0, 2.0
_ROOM = 1.5  # of its area
_COVER = 0.4  # of where a track is expected: in a region that has more, it may lie


def neighbours(tracks: Sequence[Track], detections: Sequence[Detection]) -> list[Pair]:
    """The pairs that are near enough to be worth a closer look."""
    if not (tracks and detections):
        return []
    boxes = [track.search_box for track in tracks]
    near = np.array(boxes, np.float32).T[..., None]
    left, top, width, height = np.array([each.blob[:4] for each in detections], np.float32).T
    meet = (near[0] <= left + width) & (near[2] >= left)
    meet &= (near[1] <= top + height) & (near[3] >= top)
    return [(tracks[row], detections[column]) for row, column in np.argwhere(meet).tolist()]


def assign(pairs: Sequence[Pair]) -> dict[Detection, list[Track]]:
    """The tracks in each region. Established ones choose first, and only they share a region."""
    first = [pair for pair in pairs if _is_established(pair[0])]
    hosts: dict[Track, Detection] = {}
    for track, found in first:
        if track.cover(found) > (track.cover(hosts[track]) if track in hosts else _COVER):
            hosts[track] = found
    guests = Counter(hosts.values())
    limits = {
        track: _CROWDED
        for track, found in hosts.items()
        if guests[found] > 1 and found.blob.area > _ROOM * track.area
    }
    chosen = _cheapest(first, limits)
    owners: dict[Detection, list[Track]] = defaultdict(list)
    for track, found in chosen.items():
        owners[found].append(track)
    for track, found in hosts.items():
        if track not in chosen and (found in owners or track in limits):
            owners[found].append(track)
    rest = [pair for pair in pairs if not (_is_established(pair[0]) or pair[1] in owners)]
    return dict(owners) | {found: [track] for track, found in _cheapest(rest, {}).items()}


def _is_established(track: Track) -> bool:
    """An object, or on its way to being one, as a car that enters beside another."""
    has_set_off = track.has_heading and abs(track.velocity) * track.sightings > track.size / 2
    return track.identity.is_object or (track.sightings > SETTLED and has_set_off)


def _cheapest(pairs: Sequence[Pair], limits: dict[Track, float]) -> dict[Track, Detection]:
    """The one-to-one matching of least cost. `limits` are the costs of going without."""
    gains = {pair: limits.get(pair[0], _UNSEEN) - pair[0].cost(pair[1]) for pair in pairs}
    possible = [pair for pair in pairs if gains[pair] > 0]
    wishes, suitors = (Counter(pair[side] for pair in possible) for side in (0, 1))
    matched = {track: found for track, found in possible if wishes[track] == suitors[found] == 1}
    if contested := [pair for pair in possible if pair[0] not in matched]:
        tracks, detections = (list(dict.fromkeys(side)) for side in zip(*contested, strict=True))
        rows = {track: index for index, track in enumerate(tracks)}
        columns = {found: index for index, found in enumerate(detections)}
        matrix = np.zeros((len(rows), len(columns)))
        for pair in contested:
            matrix[rows[pair[0]], columns[pair[1]]] = gains[pair]
        for row, column in enumerate(lapjv(-matrix, extend_cost=True)[1]):
            if column >= 0 and matrix[row, column]:
                matched[tracks[row]] = detections[column]
    return matched
