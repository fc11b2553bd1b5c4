"""A lobby: two people cross, a third stops for a while, the lights go down, a fourth passes."""

from fractions import Fraction

import numpy as np

from .paint import (
    Actor,
    Camera,
    Canvas,
    Scene,
    blur,
    glow,
    grain,
    level,
    material,
    over,
    shaded,
    upright,
)
from .people import Person, draw_person

CAMERA = Camera(size=(320, 240), focal=300, elevation=2.5, horizon=48)
WALL, SIDE, CEILING = 9.0, 4.0, 3.5
LIGHTS_OFF = 171

PEOPLE = [
    Person(1, 5.0, 1.8, [(12, -3.3), (66, 3.3)],
           (170, 48, 44), (44, 54, 88), (214, 164, 134), (58, 40, 28)),
    Person(2, 6.3, 1.68, [(18, 4.0), (76, -4.0)],
           (46, 112, 84), (58, 54, 56), (150, 104, 76), (24, 22, 22)),
    Person(3, 5.4, 1.74, [(92, 3.35), (116, 0.3), (136, 0.3), (162, -3.75)],
           (48, 84, 160), (84, 68, 52), (224, 178, 150), (120, 78, 40)),
    Person(4, 4.6, 1.7, [(184, -3.1), (230, 3.1)],
           (218, 160, 40), (40, 40, 46), (176, 124, 92), (30, 24, 22)),
]  # fmt: skip


def build(rng: np.random.Generator) -> Scene:
    room = _room(rng)
    cloth = 1 + 0.05 * grain(rng, CAMERA.size, 0.8, 2.5)
    # With the ceiling lights off, bluish daylight from the door is what remains.
    daylight = (0.5 + 0.38 * glow(CAMERA.size, (95, 95), 85)) * np.float32([0.92, 0.98, 1.08])

    def actors(frame: int) -> list[Actor]:
        by_depth = sorted(PEOPLE, key=lambda person: -person.depth)
        return [draw_person(p, frame, CAMERA, cloth) for p in by_depth if p.is_about(frame)]

    def light(frame: int) -> np.ndarray | float:
        return daylight if frame >= LIGHTS_OFF else 1.0

    return Scene("lobby.avi", 240, Fraction(15), 2.0, lambda frame: room, actors, light)


def _room(rng: np.random.Generator) -> np.ndarray:
    shell = Canvas(CAMERA.size)
    floor = material(rng, (178, 168, 150), 0.035, (640, 480), tile=(48, 48))
    shell.surface(CAMERA.project(level(-SIDE, SIDE, 3, WALL)), floor)
    shell.surface(CAMERA.project(level(-SIDE, SIDE, 3, WALL, CEILING)),
                  material(rng, (196, 196, 192), 0.01, tile=(15, 20)))  # fmt: skip
    for x in (-SIDE, SIDE):
        side = [(x, CEILING, 6), (x, CEILING, WALL), (x, 0, WALL), (x, 0, 6)]
        shell.surface(CAMERA.project(side), material(rng, (166, 160, 146), 0.015))
    for rectangle, texture in [
        ((-SIDE, SIDE, 0, CEILING), material(rng, (202, 196, 180), 0.012)),
        ((0.2, SIDE, 0, CEILING), material(rng, (156, 116, 78), 0.05, tile=(14, 200))),
        ((-SIDE, 0.2, 0, 0.14), material(rng, (96, 84, 72), 0.03)),
        ((-3.1, -1.2, 0, 2.4), material(rng, (72, 76, 80), 0.02)),
        ((-3.0, -2.2, 0.2, 2.3), material(rng, (190, 212, 220), 0.04, (24, 60))),
        ((-2.1, -1.3, 0.2, 2.3), material(rng, (190, 212, 220), 0.04, (24, 60))),
        ((-2.4, -1.9, 2.55, 2.75), material(rng, (50, 150, 90), 0.15, (20, 8))),
        ((1.1, 3.1, 1.6, 2.7), material(rng, (228, 224, 214), 0.01)),
        ((1.2, 3.0, 1.7, 2.6), 135 + 36 * np.dstack([grain(rng, (90, 45), 5) for _ in "rgb"])),
    ]:
        shell.surface(CAMERA.project(upright(*rectangle, WALL)), texture)
    shell.surface(CAMERA.project(level(-3.1, -1.2, 7.7, 8.9)), material(rng, (98, 62, 56), 0.08))

    furniture = _furniture(rng).finish()
    cast = blur(np.roll(furniture[..., 3], (3, 3), axis=(0, 1)), 3)[..., None]
    room = over(shell.finish()[..., :3] * (1 - 0.5 * cast), furniture)
    lamps = glow(CAMERA.size, (100, 130), 130) + glow(CAMERA.size, (235, 120), 110)
    return room * (0.76 + 0.24 * lamps)


def _furniture(rng: np.random.Generator) -> Canvas:
    canvas = Canvas(CAMERA.size)
    flank = [(0.9, 1, 8.4), (0.9, 1, 7.7), (0.9, 0, 7.7), (0.9, 0, 8.4)]
    for corners, texture in [
        (flank, material(rng, (128, 130, 130), 0.02)),
        (upright(0.9, 3.3, 0, 1, 7.7), material(rng, (186, 188, 186), 0.025, tile=(50, 200))),
        (level(0.85, 3.35, 7.65, 8.4, 1.02), material(rng, (84, 78, 76), 0.08)),
        (upright(2.3, 2.8, 1.04, 1.4, 8.0), material(rng, (36, 38, 44), 0.03)),
        ([(-0.78, 0.5, 8.3), (-0.28, 0.5, 8.3), (-0.36, 0, 8.3), (-0.7, 0, 8.3)],
         material(rng, (150, 86, 60), 0.05)),
    ]:  # fmt: skip
        canvas.surface(CAMERA.project(corners), texture)
    root = CAMERA.project((-0.53, 0.5, 8.3))
    for _ in range(70):
        tip = root + np.array([rng.normal(0, 7), -rng.uniform(8, 46)])
        canvas.stroke([root, tip], 0.3, (60, 72, 40))
        green = shaded((62, 112, 54), rng.uniform(0.6, 1.3))
        canvas.ellipse(tip, (4, 1.6), green, rng.uniform(0, np.pi))
    return canvas
