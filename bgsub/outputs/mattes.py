"""Each frame's matte, which the editor's outputs share."""

from bgsub.config.settings import Settings
from bgsub.foreground.matting import Matte, pull_matte
from bgsub.foreground.silhouette import Silhouettes
from bgsub.outputs.rendering import preview
from bgsub.pipeline.split import Split
from bgsub.video.read.clip import ClipInfo


class Mattes:
    """Give it each frame in order."""

    def __init__(self, settings: Settings, info: ClipInfo) -> None:
        self._info, self._silhouettes = info, Silhouettes(with_shadows=settings.shadows == "keep")
        self._segmenter = None
        if settings.segmenter:
            from bgsub.foreground.segmenter import Segmenter  # which needs an extra

            self._segmenter = Segmenter(settings.segmenter)

    def pull(self, split: Split) -> Matte:
        frame = preview(split.pixels, self._info)
        plate = preview(split.background.unblended(), self._info) if split.moved else frame
        silhouette = self._silhouettes.cut(frame, plate, split.mask())
        if self._segmenter:
            silhouette = self._segmenter.refine(frame, silhouette)
        matte = pull_matte(frame, plate, split.watched(silhouette))
        return matte._replace(alpha=split.watched(matte.alpha))
