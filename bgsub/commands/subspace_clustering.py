"""`bgsub cluster`: a matrix file to the subspace of each column."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bgsub.commands.matrix_results import MatrixResults, blaming
from bgsub.matrix.paper_parameters import ClusterParameters
from bgsub.matrix.read.matrices import read_matrix
from bgsub.matrix.research.k_gasg21 import UNSETTLED, cluster
from bgsub.store.csv_writer import write_csv


def cluster_file(
    source: str,
    parameters: ClusterParameters,
    *,
    output: str | None,
    transpose: bool,
    reading: dict[str, Any],
) -> dict[str, Any]:
    """Write the results and return the report. `reading` holds `read_matrix`'s keywords."""
    table = read_matrix(source, missing=parameters.missing, **reading)
    X, names = (table.values.T, table.rows) if transpose else (table.values, table.columns)
    with MatrixResults("cluster", [source], output) as outputs:
        outputs.claim(["labels.npy", "labels.csv", "bases.npy", "report.json"])
        with blaming(source):
            found = cluster(X, **asdict(parameters))
        outputs.save("labels.npy", found.labels)
        outputs.save("bases.npy", found.bases)
        indices = range(X.shape[1])
        is_outlier = np.isin(indices, found.outliers)
        write_csv(
            outputs.path("labels.csv"),
            ["index", "name", "label", "distance", "outlier"],
            zip(
                indices,
                names or [""] * len(indices),
                found.labels.tolist(),
                found.distances.tolist(),
                is_outlier.tolist(),
                strict=True,
            ),
        )
        warnings = [f"{source}: {note}" for note in table.notes]
        if not found.converged:
            warnings.append(UNSETTLED)
        return outputs.finish(
            shape=list(X.shape),
            sizes=np.bincount(found.labels[~is_outlier], minlength=parameters.k).tolist(),
            outliers=found.outliers.tolist(),
            converged=found.converged,
            parameters=asdict(parameters) | {"transpose": transpose},
            warnings=warnings,
        )
