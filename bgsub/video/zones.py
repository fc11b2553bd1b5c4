"""Regions with names, for which time and entries are counted. Imports no NumPy."""

from dataclasses import dataclass

from bgsub.video.regions import Region, parse_region

_LONGEST_NAME = 100


@dataclass(frozen=True)
class Zone:
    name: str
    region: Region

    def __str__(self) -> str:
        return f"{self.name}={self.region}"


def parse_zone(value: object) -> Zone:
    """From NAME=REGION."""
    if isinstance(value, Zone):
        return value
    name, _, region = (part.strip() for part in str(value).partition("="))
    if not (name and region):
        raise ValueError("give NAME=REGION, such as nest=40,30,60,60 or centre=circle:160,120,50")
    if len(name) > _LONGEST_NAME or not name.isprintable():
        raise ValueError(f"give a name of at most {_LONGEST_NAME} printable characters")
    return Zone(name, parse_region(region, f"the zone '{name}'"))
