"""People seen from the side, with jointed arms and legs."""

from dataclasses import dataclass

import cv2
import numpy as np

from .paint import Actor, Camera, Canvas, Colour, blur, shaded

STRIDE = 1.5  # metres for two steps
SHOES = (38, 32, 30)


@dataclass(frozen=True)
class Person:
    id: int
    depth: float
    height: float
    route: list[tuple[int, float]]  # frame numbers, and where along x the person then is
    coat: Colour
    trousers: Colour
    skin: Colour
    hair: Colour

    def place(self, frame: float) -> float:
        return float(np.interp(frame, *zip(*self.route, strict=True)))

    def is_about(self, frame: int) -> bool:
        return self.route[0][0] <= frame <= self.route[-1][0]


def draw_person(person: Person, frame: int, camera: Camera, cloth: np.ndarray) -> Actor:
    """`cloth` is a shading as large as the picture, which moves with the person."""
    x = person.place(frame)
    foot = camera.project((x, 0, person.depth))
    metre = camera.focal / person.depth * person.height / 1.75
    facing = np.sign(person.route[-1][1] - person.route[0][1])
    # The limbs come to rest as the person does.
    vigour = min(1.0, abs(person.place(frame + 2) - person.place(frame - 2)) / 0.4)
    phase = 2 * np.pi * facing * x / STRIDE
    dip = 0.05 * vigour * np.sin(phase) ** 2
    canvas = Canvas(camera.size)

    def at(*points: tuple[float, float] | np.ndarray) -> np.ndarray:
        return foot + (np.array(points) - (0, dip)) * (facing * metre, -metre)

    def leg(phase: float, light: float) -> None:
        swing = 0.42 * vigour * np.sin(phase)
        hip = np.array([0, 0.92])
        knee = hip + _hanging(0.44, swing + 0.1 * vigour)
        ankle = knee + _hanging(0.43, swing - 0.8 * vigour * max(0, np.cos(phase + 0.4)))
        canvas.stroke(at(ankle, np.add(ankle, (0.14, -0.01))), 0.08 * metre, SHOES)
        canvas.stroke(
            at(knee, np.add(ankle, (0, 0.06))), 0.13 * metre, shaded(person.trousers, light)
        )
        canvas.stroke(at(hip, knee), 0.18 * metre, shaded(person.trousers, light))

    def arm(phase: float, light: float) -> None:
        swing = 0.5 * vigour * np.sin(phase)
        shoulder = np.array([0, 1.4])
        elbow = shoulder + _hanging(0.29, swing)
        wrist = elbow + _hanging(0.25, swing + 0.35)
        canvas.stroke(at(wrist, wrist + _hanging(0.08, swing + 0.35)), 0.07 * metre, person.skin)
        canvas.stroke(at(shoulder, elbow, wrist), 0.1 * metre, shaded(person.coat, light))

    arm(phase, 0.65)
    leg(phase + np.pi, 0.75)
    leg(phase, 1)
    canvas.stroke(at((0.01, 1.45), (0.02, 1.6)), 0.09 * metre, shaded(person.skin, 0.8))
    back = [(-0.14, 0.84), (-0.12, 1.1), (-0.15, 1.36), (-0.07, 1.5)]
    front = [(0.06, 1.48), (0.15, 1.32), (0.14, 1.05), (0.14, 0.84)]
    canvas.polygon(at(*back, *front), person.coat)
    canvas.polygon(at(*back, (-0.05, 1.3), (-0.06, 0.84)), shaded(person.coat, 0.82))
    canvas.ellipse(at((0.01, 1.655))[0], (0.1 * metre, 0.1 * metre), person.hair)
    canvas.ellipse(at((0.055, 1.615))[0], (0.07 * metre, 0.088 * metre), person.skin)
    canvas.ellipse(at((0.09, 1.64))[0], (0.011 * metre, 0.011 * metre), SHOES)
    arm(phase + np.pi, 1.18)

    rgba = canvas.finish()
    rgba[..., :3] *= np.roll(cloth, round(foot[0]), axis=1)
    return Actor(person.id, rgba, _shadow(rgba[..., 3], foot[1]))


def _hanging(length: float, angle: float) -> np.ndarray:
    return length * np.array([np.sin(angle), -np.cos(angle)])


def _shadow(coverage: np.ndarray, ground: float) -> np.ndarray:
    """The outline laid on the floor, towards the camera and to one side."""
    lean, length = 0.22, 0.24
    flatten = np.array([[1, -lean, lean * ground], [0, -length, (1 + length) * ground - 2]])
    broad = blur(cv2.dilate(coverage, np.ones((1, 9), np.uint8)), 1.5)
    return 0.33 * blur(cv2.warpAffine(broad, flatten, coverage.shape[::-1]), 1.8)
