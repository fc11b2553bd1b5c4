"""`bgsub decompose`: a matrix file to its low-rank and sparse parts."""

from typing import Any

import numpy as np

from bgsub.commands.matrix_results import MatrixResults, blaming
from bgsub.matrix.api import decompose
from bgsub.matrix.data_matrix import as_matrix
from bgsub.matrix.decomposition import Decomposition
from bgsub.matrix.read.delimited import Table
from bgsub.matrix.read.matrices import read_matrix
from bgsub.numerics.arrays import Array
from bgsub.store.csv_writer import write_csv


def decompose_file(
    source: str,
    *,
    method: str,
    output: str | None,
    features: str | None,
    predict: str | None,
    missing: bool,
    reading: dict[str, Any],
    seed: int,
    threads: int | None,
    parameters: dict[str, Any],
) -> dict[str, Any]:
    """Write the results and return the report. `reading` holds `read_matrix`'s keywords."""
    table = read_matrix(source, missing=missing, **reading)
    notes = [f"{source}: {note}" for note in table.notes]
    known = _read_items(features, reading, notes) if features else None
    new = _read_items(predict, reading, notes) if predict else None
    inputs = [name for name in (source, features, predict) if name]

    with MatrixResults("decompose", inputs, output) as outputs:
        outputs.claim(["low_rank.npy", "sparse.npy", "report.json"])
        with blaming(source):
            found = decompose(
                table.values,
                method,
                missing=missing,
                features=_in_order(known.values, known.rows, table.columns) if known else None,
                seed=seed,
                threads=threads,
                **parameters,
            )
        outputs.save("low_rank.npy", found.low_rank)
        outputs.save("sparse.npy", found.sparse)
        facts: dict[str, Any] = {}
        if found.outliers is not None:
            outputs.save("basis.npy", found.basis)
            rows = ((j, _name(table.columns, j)) for j in found.outliers)
            write_csv(outputs.path("outliers.csv"), ["column", "name"], rows)
            facts["outliers"] = found.outliers.tolist()
        if known:
            facts = {"features": features, "anomalies": _save_weights(outputs, found, table)}
        if known and new:
            with blaming(str(predict)):
                items = _in_order(new.values.T, new.columns, known.columns).T
                outputs.save("scores.npy", found.predict(items))  # type: ignore[attr-defined]
        return outputs.finish(
            method=method,
            shape=list(table.values.shape),
            missing_entries=int(np.isnan(found.matrix).sum()),
            rank=found.rank,
            iterations=found.iterations,
            converged=bool(found.converged),
            solve=found.timing(),
            parameters=found.parameters | {"seed": seed},
            warnings=notes + found.warnings,
            **facts,
        )


def _read_items(source: str, reading: dict[str, Any], notes: list[str]) -> Table:
    table = read_matrix(source, **reading)
    notes += [f"{source}: {note}" for note in table.notes]
    with blaming(source):
        as_matrix(table.values)
    return table


def _in_order(rows: Array, names: list[str] | None, wanted: list[str] | None) -> Array:
    """The rows in the order `wanted`, where two files give the same names in different orders."""
    if names and wanted and sorted(names) == sorted(set(wanted)):
        place = {name: i for i, name in enumerate(names)}
        return rows[[place[name] for name in wanted]]
    return rows


def _save_weights(outputs: MatrixResults, found: Decomposition, table: Table) -> int:
    """Write LinGoDec's weights and anomalies, and count the anomalies."""
    outputs.save("weights.npy", found.weights)  # type: ignore[attr-defined]
    anomalies = np.argwhere(found.sparse)
    write_csv(
        outputs.path("anomalies.csv"),
        ["row", "column", "row_name", "column_name", "excess"],
        (
            (i, j, _name(table.rows, i), _name(table.columns, j), float(found.sparse[i, j]))
            for i, j in anomalies.tolist()
        ),
    )
    return len(anomalies)


def _name(names: list[str] | None, index: int) -> str | None:
    return names[index] if names else None
