"""Puts the engine's parts together as a job's settings ask."""

from collections.abc import Iterable
from dataclasses import replace

from bgsub.config.settings import Job, Settings
from bgsub.engine.plan import Plan
from bgsub.engine.reservoir import Reservoir
from bgsub.engine.scene_learner import SceneLearner
from bgsub.engine.solver import Solver
from bgsub.engine.splitter import Splitter
from bgsub.engine.types import Learner, Model, Shot
from bgsub.masks.evidence import Rules
from bgsub.numerics.arrays import Array
from bgsub.numerics.stopwatch import Stopwatch
from bgsub.solvers.baselines import MEDIAN


def rules_for(settings: Settings, input_pixels: float) -> Rules:
    """`input_pixels` is how many of the input's pixels one work pixel stands for."""
    min_area = settings.min_area / input_pixels
    return Rules(settings.sensitivity, min_area, settings.shadows, settings.only)


def assemble(
    job: Job,
    plan: Plan,
    solver: Solver,
    rules: Rules,
    factor: int,
    shape: tuple[int, ...] | None,
    stopwatch: Stopwatch,
    *,
    plate: Array | None = None,
    model: Model | None = None,
    lesson: Iterable[Shot] | None = None,
) -> Splitter:
    """`shape` is that of the backgrounds to draw, if any. `lesson` is a span to learn from."""
    learner: Learner = SceneLearner(solver, rules, factor, shape, plate)
    if job.settings.raw:
        from bgsub.engine.raw import RawLearner

        learner = RawLearner(solver, rules, factor, plan.whole, refit=job.method != MEDIAN)
    if lesson is not None:
        studied = Reservoir(plan.samples, plan.full_samples, None)
        for shot in lesson:
            studied.offer(shot)
        # The lesson's positions are not the run's, so they are moved to before its start.
        past = studied.samples[-1].position + 1
        samples = [replace(shot, position=shot.position - past) for shot in studied.samples]
        with stopwatch.stage("decompose"):
            model = learner.learn(samples)[0]
    reservoir = Reservoir(plan.samples, plan.full_samples, plan.window)
    return Splitter(plan, learner, reservoir, stopwatch, model)
