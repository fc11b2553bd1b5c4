"""`bgsub multilabel`: learn from one table, and label the samples of another."""

import os
import re
from collections import Counter
from dataclasses import asdict, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bgsub.commands.matrix_results import MatrixResults, blaming
from bgsub.errors import InputError, UsageError, suggest
from bgsub.matrix.data_matrix import checked_peak, real_matrix
from bgsub.matrix.paper_parameters import EnsembleParameters
from bgsub.matrix.read.arff import read_arff
from bgsub.matrix.read.delimited import Table
from bgsub.matrix.read.matrices import read_matrix
from bgsub.matrix.research.multilabel import SubspaceEnsemble, sample_scores
from bgsub.numerics.arrays import Array
from bgsub.store.csv_writer import write_csv
from bgsub.text_files import read_text


def label_file(
    train: str,
    test: str,
    parameters: EnsembleParameters,
    *,
    labels: str | None,
    output: str | None,
    reading: dict[str, Any],
) -> dict[str, Any]:
    """Write the results and return the report. `reading` holds `read_matrix`'s keywords."""
    known, unknown = _read(train, reading), _read(test, reading, keep_identifiers=True)
    warnings = [f"{train}: {note}" for note in known.notes]
    warnings += [f"{test}: {note}" for note in unknown.notes]
    columns = known.columns or [f"column {j + 1}" for j in range(known.values.shape[1])]
    names = _label_names(labels or _xml_beside(train), columns, train)
    features = [name for name in columns if name not in names]
    if not (known.columns and unknown.columns):
        unknown = replace(unknown, columns=_by_position(unknown, [columns, features], test))
    known = replace(known, columns=columns)

    X, Y = _take(known, features, train), _take(known, names, train)
    _check_flags(Y, names, train)
    new, truth = _take(unknown, features, test), _truth(unknown, names, test)
    usual = np.nansum(X, axis=0) / np.maximum((~np.isnan(X)).sum(axis=0), 1)
    for source, values in ((train, X), (test, new)):
        if gaps := int(np.isnan(values).sum()):
            warnings.append(f"{source}: {gaps} missing values were given their feature's mean")
            np.copyto(values, usual, where=np.isnan(values))

    with MatrixResults("multilabel", [train, test], output) as outputs:
        outputs.claim(["predictions.csv", "scores.csv", "report.json"])
        with blaming(train):
            model = SubspaceEnsemble(**asdict(parameters)).fit(X, Y)
        predicted = model.predict(new)
        tables = {"predictions.csv": predicted, "scores.csv": model.decision_function(new)}
        for file, values in tables.items():
            rows = values.tolist()
            if unknown.rows:
                rows = [[name, *row] for name, row in zip(unknown.rows, rows, strict=True)]
            write_csv(outputs.path(file), ["name"] * bool(unknown.rows) + names, rows)
        return outputs.finish(
            test=test,
            samples={"train": len(X), "test": len(new)},
            features=len(features),
            labels=names,
            parameters=model.parameters_,
            scores=None if truth is None else sample_scores(truth == 1, predicted == 1),
            warnings=warnings,
        )


def _read(source: str, reading: dict[str, Any], keep_identifiers: bool = False) -> Table:
    if source.lower().endswith(".arff"):
        table = read_arff(source, keep_identifiers=keep_identifiers)
    else:
        table = read_matrix(source, missing=True, **reading)
    with blaming(source):
        values = real_matrix(table.values)
        checked_peak(values, None)
    if table.columns and len(set(table.columns)) < len(table.columns):
        twice = Counter(table.columns).most_common(1)[0][0]
        raise InputError(f"{source}: two columns are called '{twice}': rename one")
    if source.lower().endswith((".csv", ".tsv", ".txt")) and not table.rows:
        values = values[~np.isnan(values).all(axis=1)]  # a spreadsheet's spacer rows
    return replace(table, values=values)


def _xml_beside(train: str) -> str:
    """Mulan keeps the label names of NAME-train.arff in NAME.xml."""
    path = re.sub(r"([-_.]train)?\.\w+$", "", train, flags=re.IGNORECASE) + ".xml"
    if not os.path.isfile(path):
        raise UsageError(
            f"{train}: which columns are labels? Give --labels with their number, "
            "their names or a Mulan XML file"
        )
    return path


def _label_names(labels: str, columns: list[str], train: str) -> list[str]:
    if re.fullmatch(r"-?\d{1,99}", labels):
        count = int(labels)
        names = columns[-count:] if count > 0 else columns[:-count]
    elif labels.lower().endswith(".xml"):
        names = _mulan_names(labels)
    else:
        names = [name.strip() for name in labels.split(",")]
    names = list(dict.fromkeys(names))
    for name in names:
        if name not in columns:
            raise InputError(f"{train}: has no label '{name}': {suggest(name, columns[-20:])}")
    if not 0 < len(names) < len(columns):
        raise UsageError(
            f"{train}: --labels {labels} takes {len(names)} of the {len(columns)} columns: "
            "take at least one, and leave some as features"
        )
    return names


def _mulan_names(path: str) -> list[str]:
    try:
        root = ElementTree.fromstring(read_text(path).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not XML ({error}): give Mulan's list of labels") from None
    return [e.get("name", "") for e in root.iter() if e.tag.rpartition("}")[2] == "label"]


def _by_position(table: Table, layouts: list[list[str]], source: str) -> list[str]:
    for names in layouts:
        if len(names) == table.values.shape[1]:
            return names
    raise InputError(
        f"{source}: has {table.values.shape[1]} columns: give the training table's "
        f"{len(layouts[0])}, or its {len(layouts[1])} features"
    )


def _take(table: Table, names: list[str], source: str) -> Array:
    place = {name: j for j, name in enumerate(table.columns or [])}
    for name in names:
        if name not in place:
            raise InputError(f"{source}: has no column '{name}': give the training table's columns")
    return table.values[:, [place[name] for name in names]]


def _truth(table: Table, names: list[str], source: str) -> Array | None:
    """The test samples' labels, unless they are left out or all unknown."""
    if set(names).isdisjoint(table.columns or []):
        return None
    truth = _take(table, names, source)
    if np.isnan(truth).all():
        return None
    _check_flags(truth, names, source)
    return truth


def _check_flags(Y: Array, names: list[str], source: str) -> None:
    for i, j in np.argwhere(~np.isin(Y, (0, 1)))[:1]:
        raise InputError(
            f"{source}: sample {i + 1} has {Y[i, j]:g} for the label '{names[j]}': "
            "give 0 or 1, or check --labels"
        )
