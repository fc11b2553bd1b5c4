"""A street from an upper window: one car, a lull, then two that pass each other. Trees sway."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .paint import (
    Actor,
    Camera,
    Canvas,
    Colour,
    Scene,
    blur,
    level,
    material,
    over,
    shaded,
    upright,
)

CAMERA = Camera(size=(384, 216), focal=330, elevation=10, horizon=-75)
FRONTS, KERB, NEAR_KERB = 23.0, 20.0, 11.9
TREES = [(-8.0, 21.0), (6.5, 21.0)]
LEAVES_PER_TREE = 420
GLASS = (44, 58, 70)
CAR_WIDTH = 1.65


@dataclass(frozen=True)
class Car:
    id: int
    depth: float  # of the side that faces the camera
    midway: int  # the frame in which it is straight ahead
    speed: float  # metres a frame
    paint: Colour


CARS = [
    Car(2, 17.4, 75, -0.76, (222, 222, 214)),
    Car(1, 12.6, 24, 0.66, (176, 40, 36)),
    Car(3, 12.5, 78, 0.72, (42, 84, 164)),
]


def build(rng: np.random.Generator) -> Scene:
    street = _street(rng)
    crowns = [_crown(rng, x, z) for x, z in TREES]

    def empty(frame: int) -> np.ndarray:
        canvas = Canvas(CAMERA.size)
        for x, y, turn, phase, light in np.concatenate(crowns):
            gust = np.sin(0.21 * frame + 0.04 * x + 0.05 * y)
            flutter = np.sin(0.8 * frame + phase)
            centre = (x + 1.3 * gust + 0.4 * flutter, y + 0.4 * flutter)
            green = shaded((78, 122, 52), light + 0.05 * flutter)
            canvas.ellipse(centre, (2.6, 1.4), green, turn + 0.3 * flutter)
        return over(street, canvas.finish())

    def actors(frame: int) -> list[Actor]:
        return [_draw_car(car, frame) for car in CARS if abs(frame - car.midway) < 24]

    return Scene("street.mp4", 100, Fraction(25), 2.0, empty, actors)


def _crown(rng: np.random.Generator, x: float, z: float) -> np.ndarray:
    """For each leaf: where it is, how it is turned, its phase, and its light."""
    offsets = rng.standard_normal((LEAVES_PER_TREE, 3))
    offsets = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True))[:, :2]
    offsets *= rng.uniform(0.6, 1.1, (LEAVES_PER_TREE, 1))
    light = 0.95 - 0.25 * offsets.sum(axis=1) + rng.normal(0, 0.14, LEAVES_PER_TREE)
    centres = CAMERA.project((x, 3.7, z)) + offsets * (32, 23)
    return np.column_stack([centres, rng.uniform(0, 2 * np.pi, (LEAVES_PER_TREE, 2)), light])


def _street(rng: np.random.Generator) -> np.ndarray:
    canvas = Canvas(CAMERA.size)
    paving = material(rng, (174, 168, 158), 0.03, (720, 320), tile=(20, 20))
    canvas.surface(CAMERA.project(level(-14, 14, 11, FRONTS)), paving)
    asphalt = material(rng, (112, 112, 116), 0.04, (900, 300))
    canvas.surface(CAMERA.project(level(-14, 14, NEAR_KERB, KERB)), asphalt)
    canvas.polygon(CAMERA.project(upright(-14, 14, 0, 0.14, KERB)), (140, 138, 132))
    for x in range(-13, 13, 4):
        canvas.polygon(CAMERA.project(level(x, x + 2, 15.6, 15.75)), (214, 212, 200))
    canvas.ellipse(CAMERA.project((2.5, 0, 14.6)), (9, 5.5), (84, 80, 78))
    for left, colour in [(-14, (160, 98, 76)), (-5, (206, 190, 156)), (4, (138, 112, 100))]:
        bricks = material(rng, colour, 0.04, (270, 150), tile=(14, 6))
        canvas.surface(CAMERA.project(upright(left, left + 9.5, 0, 5, FRONTS)), bricks)
        for bay, x in enumerate(np.arange(left + 0.7, left + 8, 2.1)):
            for low, high in [(0 if bay == 2 else 0.9, 2.3), (3.3, 4.7)]:
                frame = upright(x, x + 1.2, low, high, FRONTS)
                canvas.polygon(CAMERA.project(frame), (222, 218, 208))
                pane = upright(x + 0.1, x + 1.1, low + 0.1, high - 0.1, FRONTS)
                canvas.surface(CAMERA.project(pane), material(rng, GLASS, 0.15, (16, 20)))
    shade = Canvas(CAMERA.size)
    for x, z in TREES:
        canvas.stroke(CAMERA.project([(x, 0, z), (x + 0.1, 3.4, z)]), 4, (78, 60, 44))
        shade.ellipse(CAMERA.project((x + 1.3, 0, z - 0.7)), (30, 9), (0, 0, 0))
    return canvas.finish()[..., :3] * (1 - 0.3 * blur(shade.finish()[..., 3], 3)[..., None])


def _draw_car(car: Car, frame: int) -> Actor:
    x = car.speed * (frame - car.midway)
    facing = np.sign(car.speed)
    canvas = Canvas(CAMERA.size)

    def at(points: list, inset: float = 0) -> np.ndarray:
        return CAMERA.project([(x + facing * u, y, car.depth + inset) for u, y in points])

    def solid(outline: list, colours: list[Colour], inset: float) -> None:
        """A side view drawn out across the car, with a colour for each of its upper edges."""
        near, far = at(outline, inset), at(outline, CAR_WIDTH - inset)
        # The highest faces come last, because they hide the others.
        for i in sorted(range(len(colours)), key=lambda i: outline[i][1] + outline[i + 1][1]):
            canvas.polygon([near[i], near[i + 1], far[i + 1], far[i]], colours[i])
        canvas.polygon(near, shaded(car.paint, 0.8))

    body = [(-2, 0.25), (-2.05, 0.85), (-1.5, 0.92), (1.1, 0.9), (2, 0.74), (2.1, 0.25)]
    solid(body, [shaded(car.paint, light) for light in (0.65, 1.05, 0.9, 1.08, 0.65)], 0)
    cabin = [(-1.55, 0.9), (-1.0, 1.4), (0.4, 1.42), (1.1, 0.9)]
    solid(cabin, [shaded(GLASS, 1.4), shaded(car.paint, 1.12), shaded(GLASS, 1.6)], 0.1)
    canvas.polygon(at([(-1.3, 0.96), (-0.94, 1.33), (-0.35, 1.34), (-0.35, 0.96)], 0.1), GLASS)
    canvas.polygon(at([(-0.23, 0.96), (-0.23, 1.34), (0.36, 1.34), (0.86, 0.96)], 0.1), GLASS)
    for seam in (-0.29, 0.85):
        canvas.stroke(at([(seam, 0.3), (seam, 0.9)]), 0.4, shaded(car.paint, 0.45))
    canvas.stroke(at([(1.85, 0.66), (2, 0.64)]), 2, (240, 236, 200))
    canvas.stroke(at([(-1.98, 0.72), (-1.88, 0.72)]), 2, (150, 20, 16))
    metre = CAMERA.focal / car.depth
    for hub in at([(-1.25, 0.32), (1.3, 0.32)]):
        canvas.ellipse(hub, (0.33 * metre, 0.33 * metre), (28, 28, 30))
        canvas.ellipse(hub, (0.19 * metre, 0.19 * metre), (168, 170, 174))
        canvas.ellipse(hub, (0.17 * metre, 0.04 * metre), (80, 80, 84), x / 0.33)

    shadow = Canvas(CAMERA.size)
    ground = level(x - 1.9, x + 2.6, car.depth - 0.5, car.depth + CAR_WIDTH - 0.2)
    shadow.polygon(CAMERA.project(ground), (0, 0, 0))
    return Actor(car.id, canvas.finish(), 0.42 * blur(shadow.finish()[..., 3], 1.5))
