"""bgsub multilabel: learn from one table, and label the samples of another."""

from typing import Any

import click

from bgsub.cli.flags import flags
from bgsub.cli.table_flags import CsvOptions, OutputOptions, options, take
from bgsub.matrix.paper_parameters import EnsembleParameters


@click.command("multilabel")
@click.argument("train", type=click.Path(readable=False))
@click.argument("test", type=click.Path(readable=False))
@click.option(
    "--labels",
    metavar="N|NAMES|XML",
    help="The label columns: the last N (-N: the first), names with commas between, or a Mulan "
    "XML file. [default: NAME.xml beside NAME-train.arff]",
)
@flags(options(EnsembleParameters, OutputOptions, CsvOptions))
def command(train: str, test: str, labels: str | None, **values: Any) -> None:
    """Predict several labels for each sample (subspace ensemble).

    TRAIN and TEST are ARFF or CSV tables with a row for each sample. If TEST has labels too, the
    predictions are scored. Parameters that are not given are chosen on TRAIN alone.
    """
    parameters, output, csv = (
        take(owner, values) for owner in (EnsembleParameters, OutputOptions, CsvOptions)
    )

    from bgsub.commands.multilabel import label_file

    report = label_file(
        train, test, parameters, labels=labels, output=output.output, reading=csv.keywords
    )
    summary = [f"{report['samples']['test']} samples, {len(report['labels'])} labels"]
    if report["scores"]:
        summary.append(", ".join(f"{name} {value:.1%}" for name, value in report["scores"].items()))
    output.show(report, summary)
