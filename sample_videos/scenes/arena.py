"""A sanded runway from above, in grey. Beetles run through it and never touch."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .paint import Actor, Canvas, Scene, blur, glow, material

SIZE = (320, 240)
WALL = 16


@dataclass(frozen=True)
class Beetle:
    id: int
    length: float
    first: int  # the frames in which it is just outside the picture, at either end
    last: int
    route: list[tuple[float, float]]  # the control points of a Bézier curve

    def place(self, frame: float) -> np.ndarray:
        share = (frame - self.first) / (self.last - self.first)
        # Fast at both ends and slow in between, as if it looked around.
        share += 0.08 * np.sin(2 * np.pi * share)
        points = np.array(self.route, float)
        while len(points) > 1:
            points = (1 - share) * points[:-1] + share * points[1:]
        return points[0]


BEETLES = [
    Beetle(1, 15, 12, 84, [(-16, 60), (130, 0), (170, 130), (336, 50)]),
    Beetle(2, 13, 20, 92, [(336, 190), (200, 110), (120, 250), (-16, 170)]),
    Beetle(3, 12, 34, 86, [(-16, 110), (150, 90), (150, 170), (-16, 135)]),
    Beetle(4, 16, 112, 170, [(336, 70), (120, 30), (200, 210), (-16, 190)]),
    Beetle(5, 12, 122, 176, [(336, 200), (170, 220), (190, 110), (336, 130)]),
    Beetle(6, 14, 194, 232, [(-16, 150), (90, 180), (220, 40), (336, 90)]),
]


def build(rng: np.random.Generator) -> Scene:
    runway = _runway(rng)

    def actors(frame: int) -> list[Actor]:
        return [_draw_beetle(b, frame) for b in BEETLES if b.first <= frame <= b.last]

    return Scene("arena.mp4", 240, Fraction(30), 2.0, lambda frame: runway, actors)


def _runway(rng: np.random.Generator) -> np.ndarray:
    width, height = SIZE
    canvas = Canvas(SIZE)
    sand = material(rng, _grey(196), 0.03, (480, 360))
    canvas.surface([(0, 0), (width, 0), (width, height), (0, height)], sand)
    for x in range(40, width, 80):
        canvas.stroke([(x + 3, 0), (x - 3, height)], 0.6, _grey(160))
    for centre in rng.uniform((0, 0), SIZE, (60, 2)):
        radii, turn = rng.uniform(0.6, 2.2, 2), rng.uniform(0, np.pi)
        canvas.ellipse(centre + 0.7, radii, _grey(150), turn)
        canvas.ellipse(centre, radii, _grey(rng.uniform(150, 230)), turn)
    for edge, inward in [(0, 1), (height, -1)]:
        left, right = edge + inward * (WALL - 2), edge + inward * (WALL + 2)
        wall = [(0, edge), (width, edge), (width, right), (0, left)]
        canvas.surface(wall, material(rng, _grey(122), 0.05, (60, 40)))
        canvas.stroke([(0, left), (width, right)], 2, _grey(92))
    for tick in range(21):
        x = 200 + 5 * tick
        canvas.stroke([(x, height - 11), (x, height - (7 if tick % 5 else 3))], 0.7, _grey(225))
    return canvas.finish()[..., :3] * (0.72 + 0.33 * glow(SIZE, (150, 110), 190))


def _draw_beetle(beetle: Beetle, frame: int) -> Actor:
    centre = beetle.place(frame)
    step = beetle.place(frame + 0.5) - beetle.place(frame - 0.5)
    turn = np.arctan2(step[1], step[0])
    axes = beetle.length * np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    canvas = Canvas(SIZE)

    def at(*points: tuple[float, float]) -> np.ndarray:
        return centre + np.array(points) @ axes

    for side in (-1, 1):
        for pair, root in enumerate((-0.15, 0.02, 0.18)):
            # Insects walk on alternating tripods.
            swing = 0.12 * side * (-1) ** pair * np.sin(1.7 * frame)
            knee, foot = (1.6 * root + swing / 2, 0.34 * side), (2.6 * root + swing, 0.48 * side)
            canvas.stroke(at((root, 0), knee, foot), 0.25, _grey(20))
        feeler = (0.75, side * (0.2 + 0.08 * np.sin(0.6 * frame + side)))
        canvas.stroke(at((0.45, 0), feeler), 0.25, _grey(20))
    for along, radii, grey in [
        (0.4, (0.11, 0.1), 34),
        (0.22, (0.15, 0.17), 44),
        (-0.16, (0.34, 0.23), 52),
        (-0.12, (0.16, 0.05), 84),
    ]:
        canvas.ellipse(at((along, 0))[0], beetle.length * np.array(radii), _grey(grey), turn)
    rgba = canvas.finish()
    dropped = np.pad(rgba[..., 3], ((1, 0), (1, 0)))[:-1, :-1]
    return Actor(beetle.id, rgba, 0.2 * blur(dropped, 1.2))


def _grey(value: float) -> tuple[float, float, float]:
    return (value, value, value)
