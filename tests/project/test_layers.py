"""Imports point one way, as docs/architecture.md says."""

import ast

from tests.support import ROOT

LEVELS = [{"numerics"}, {"methods", "masks", "media", "report"}, {"engine"}, {"outputs"}]
LEVELS += [{"workflows"}, {"cli"}]
LEVEL_OF = {package: level for level, packages in enumerate(LEVELS) for package in packages}


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text())):
        names = [node.module or ""] if isinstance(node, ast.ImportFrom) else []
        names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("bgsub."))


def test_imports_point_down():
    packages = [path.parent for path in (ROOT / "bgsub").glob("*/__init__.py")]
    assert {package.name for package in packages} == LEVEL_OF.keys()
    upward = [
        f"{file.relative_to(ROOT)} imports {other}"
        for package in packages
        for file in package.rglob("*.py")
        for other in imported_packages(file)
        if other != package.name and LEVEL_OF.get(other, -1) >= LEVEL_OF[package.name]
    ]
    assert upward == []
