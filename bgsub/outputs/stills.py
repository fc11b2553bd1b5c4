"""The outputs that are written once, from the background as it stands at the end."""

from bgsub.outputs.sink import RunContext, Sink
from bgsub.video.anamorphic import as_shown
from bgsub.video.depths import for_png
from bgsub.video.images import write_image, writing


class Plate(Sink):
    takes_frames = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        # A PNG cannot hold floats, so they get an exact copy beside it.
        names = ["plate.png", "plate.tif"] if context.info.dtype.kind == "f" else ["plate.png"]
        self._paths = [self.claim(name) for name in names]

    def close(self) -> None:
        plate, info = self.context.plate(), self.context.info
        for path in self._paths:
            is_png = path.suffix == ".png"
            pixels = as_shown(for_png(plate, info), info.pixel_aspect) if is_png else plate
            write_image(path, pixels, info.calibration.pixel_size)


class ModelFile(Sink):
    takes_frames = False

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._path = self.claim("model.npz")

    def close(self) -> None:
        with writing(self._path):
            self.context.save_model(self._path)
