"""Hands each frame to the outputs."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

from bgsub.config.output_names import OUTPUTS
from bgsub.outputs.records import Record
from bgsub.outputs.sink import Piece, RunContext, Sink, sink_class
from bgsub.pipeline.queues import Worker
from bgsub.pipeline.separation import Separation

_SMALL = 200_000  # pixels: such a frame is written in less time than a hand-over takes


class Delivery:
    """Those that draw or encode have a thread each, if the budget allows. `stack` ends them."""

    def __init__(
        self,
        stack: ExitStack,
        context: RunContext,
        names: Iterable[str],
        run: Separation,
        takes_pieces: bool = False,
    ) -> None:
        """If it `takes_pieces`, spans encode the frames, and the records come without them."""
        self.sinks: list[Sink] = []
        self._joined: list[Sink] = []
        self._workers: list[Worker[Record]] = []
        self._stopwatch = run.stopwatch
        threaded = context.threads > 1 and context.info.width * context.info.height > _SMALL
        for name in names:
            output = OUTPUTS[name]
            self.sinks.append(sink := sink_class(output)(context))
            stack.callback(sink.abort)
            if output.pieces and takes_pieces:
                self._joined.append(sink)
            elif sink.takes_frames:
                depth = run.plan.queue * (threaded and (output.video or output.pieces))
                self._workers.append(Worker(run.stopwatch.timed("encode", sink.take), depth))
                stack.callback(self._workers[-1].stop)

    def put(self, record: Record) -> None:
        for worker in self._workers:
            worker.put(record)

    def wait(self) -> None:
        for worker in self._workers:
            worker.join()

    def close(self, pieces: Sequence[Piece] = ()) -> None:
        self.wait()
        with self._stopwatch.stage("encode"):
            for sink in self._joined:
                sink.join(pieces)
            for sink in self.sinks:
                sink.close()
