"""The empty scene over each sweep of the camera."""

from bgsub.outputs.sink import RunContext, Sink
from bgsub.video.anamorphic import as_shown
from bgsub.video.depths import for_png
from bgsub.video.images import write_image


class Panorama(Sink):
    takes_frames = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._path = self.claim("panorama.png")

    def close(self) -> None:
        info = self.context.info
        for number, picture in enumerate(self.context.panoramas(), 1):
            path = self._path if number == 1 else self.claim(f"panorama-{number}.png")
            write_image(path, as_shown(for_png(picture, info), info.pixel_aspect))
