"""bgsub cluster: label each column of a matrix by its subspace."""

from typing import Any

import click

from bgsub.cli.flags import flags
from bgsub.cli.table_flags import CsvOptions, OutputOptions, options, take
from bgsub.matrix.paper_parameters import ClusterParameters
from bgsub.options import options_of

_K = options_of(ClusterParameters)["k"]


@click.command("cluster")
@click.argument("matrix", type=click.Path(readable=False))
@click.option("-k", "k", type=int, required=True, help=f"{_K.help} [{_K.range}]")
@click.option("--transpose", is_flag=True, help="Label the rows instead.")
@flags(each for each in options(ClusterParameters, OutputOptions, CsvOptions) if each.name != "k")
def command(matrix: str, transpose: bool, **values: Any) -> None:
    """Label each column of a matrix by its subspace (K-GASG21).

    MATRIX is a file as for `bgsub decompose`. The results are labels.npy, labels.csv, bases.npy
    and report.json.
    """
    parameters, output, csv = (
        take(owner, values) for owner in (ClusterParameters, OutputOptions, CsvOptions)
    )

    from bgsub.commands.subspace_clustering import cluster_file

    report = cluster_file(
        matrix, parameters, output=output.output, transpose=transpose, reading=csv.keywords
    )
    sizes = ", ".join(map(str, report["sizes"]))
    output.show(report, [f"members of each subspace: {sizes}; outliers: {len(report['outliers'])}"])
