"""What the user asks of the mask."""

from dataclasses import dataclass

SHADOW = 127  # a shadow's value in a mask, as in OpenCV's


@dataclass(frozen=True)
class Rules:
    sensitivity: float = 0.5
    shadows: str = "remove"
    only: str | None = None  # "darker" or "brighter"

    @property
    def threshold_scale(self) -> float:
        """Multiplies every threshold: 3 at the lowest sensitivity, and 1/3 at the highest."""
        return 3.0 ** (1 - 2 * self.sensitivity)

    @property
    def banned_sign(self) -> float:
        """The sign of the changes of brightness that are not wanted, or 0."""
        return {"darker": 1.0, "brighter": -1.0, None: 0.0}[self.only]

    @property
    def keeps_specks(self) -> bool:
        """Even those of one frame, as a time-lapse needs, where small objects jump about."""
        return self.sensitivity >= 0.75
