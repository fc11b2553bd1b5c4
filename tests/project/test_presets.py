"""The presets in configs/."""

import re

import pytest

from bgsub.config import preset_names
from bgsub.methods.baselines import VIDEO_METHODS
from bgsub.settings import make_job, run_options
from tests.run.scenes import Staged, f_measure, run
from tests.support import ROOT


def test_the_default_preset_lists_every_key_at_its_default():
    keys = re.findall(r"(?m)^(?:# )?([a-z-]+) = ", (ROOT / "configs" / "default.toml").read_text())
    assert {key.replace("-", "_") for key in keys} == run_options().keys()
    for method in VIDEO_METHODS:
        plain, preset = (make_job({"method": method}, config) for config in (None, "default"))
        assert preset.effective() == plain.effective()


@pytest.mark.parametrize("preset", preset_names())
def test_each_preset_finds_a_mover(preset, tmp_path):
    staged = Staged().with_mover(y=8)
    clip = staged.save(tmp_path / "clip.mkv")
    results = run(clip, "--config", preset, "--codec", "ffv1", "--sparsity-weight", 0.5)
    assert results.report["converged"]
    assert f_measure(results.masks, staged.truth) > 0.8
