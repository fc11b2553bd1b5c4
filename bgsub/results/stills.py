"""The outputs that are written once, from the background as it stands at the end."""

from bgsub.engine.scene import Scene
from bgsub.engine.splitter import Splitter
from bgsub.engine.storage import save_scene
from bgsub.results.rendering import for_png
from bgsub.results.sink import Sink, Stage
from bgsub.video.images import write_image, writing


class Plate(Sink):
    takes_frames = False

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        # A PNG cannot hold floats, so they get an exact copy beside it.
        names = ["plate.png", "plate.tif"] if stage.info.dtype.kind == "f" else ["plate.png"]
        self._paths = [self.claim(name) for name in names]

    def close(self) -> None:
        plate, info = self.stage.separator.plate(), self.stage.info
        for path in self._paths:
            pixels = for_png(plate, info) if path.suffix == ".png" else plate
            write_image(path, pixels, info.calibration.pixel_size)


class ModelFile(Sink):
    takes_frames = False

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._path = self.claim("model.npz")

    def close(self) -> None:
        splitter = self.stage.separator
        assert isinstance(splitter, Splitter) and isinstance(splitter.model, Scene)
        with writing(self._path):
            save_scene(self._path, splitter.model, self.stage.canvas.factor)
