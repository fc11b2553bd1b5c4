"""bgsub decompose: the low-rank and sparse parts of any matrix."""

from dataclasses import dataclass
from typing import Any

import click

from bgsub.cli.flags import flags, given
from bgsub.cli.table_flags import CsvOptions, OutputOptions, options, take
from bgsub.cli.timing import solve_line
from bgsub.errors import UsageError
from bgsub.matrix.registry import METHODS, find_method, parameter_options
from bgsub.options import build, option, seed_option, threads_option


@dataclass(frozen=True)
class _Options:
    method: str = option("rosl+", f"One of {', '.join(METHODS)}.", metavar="NAME")
    missing: bool = option(False, "NaN, or an empty cell, marks an entry that was not seen.")
    features: str | None = option(
        None, "For lingodec: a row of features for each column.", metavar="FILE"
    )
    predict: str | None = option(
        None, "For lingodec: the features of new items to score.", metavar="FILE"
    )
    seed: int = seed_option()
    threads: int | None = threads_option()


@click.command("decompose")
@click.argument("matrix", type=click.Path(readable=False))
@flags([*options(_Options, OutputOptions, CsvOptions), *parameter_options()])
def command(matrix: str, **values: Any) -> None:
    """Split any matrix into a low-rank and a sparse part.

    MATRIX is a .npy, .npz, .mat, .csv or .arff file. Write FILE:NAME to choose among the arrays
    of a .npz or .mat. The results are low_rank.npy, sparse.npy and report.json.
    """
    own, output, csv = (take(owner, values) for owner in (_Options, OutputOptions, CsvOptions))
    method, parameters = find_method(own.method), given(values)
    needs_features = hasattr(build(method.parameters, parameters), "features")
    if needs_features and not own.features:
        raise UsageError(f"{method.name} needs the items' features: give --features FILE")
    if (own.features or own.predict) and not needs_features:
        raise UsageError(f"{method.name} takes no --features or --predict: give --method lingodec")
    if own.missing and not method.handles_missing:
        able = " or ".join(name for name, other in METHODS.items() if other.handles_missing)
        raise UsageError(f"{method.name} needs every entry: with --missing, give --method {able}")

    from bgsub.commands.decompose import decompose_file

    report = decompose_file(
        matrix,
        **vars(own) | {"method": method.name},
        output=output.output,
        reading=csv.keywords,
        parameters=parameters,
    )
    summary = [solve_line(report["solve"])]
    if "outliers" in report:
        summary.append(f"outlier columns: {len(report['outliers'])}")
    if "anomalies" in report:
        summary.append(f"anomalies: {report['anomalies']}")
    output.show(report, summary)
