"""The folders stay small, say what belongs in them, and do not import each other in a circle."""

import ast
import graphlib
import tomllib
from collections import defaultdict

import grimp
import pytest

from tests.support import ROOT

TOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
PACKAGES = TOOLS["setuptools"]["packages"]
MOST_MODULES = 22


def folder_of(package):
    return ROOT.joinpath(*package.split(".")[1:])


def folder_circle(graph, packages):
    """Return folders that import each other in a circle, or an empty list.

    A folder's own files are one node and each subfolder is another. Import-linter's `acyclic_siblings` takes each
    file by itself, and so passes a folder that imports a subfolder which imports the folder.
    """

    def package_of(module):
        return module if module in packages else module.rpartition(".")[0]

    imports = defaultdict(set)
    for module in graph.modules:
        imported = set(map(package_of, graph.find_modules_directly_imported_by(module)))
        imports[package_of(module)] |= imported - {package_of(module)}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_folders_import_each_other_in_a_circle():
    graph = grimp.build_graph(*TOOLS["importlinter"]["root_packages"], cache_dir=None)
    assert folder_circle(graph, PACKAGES) == []


def test_a_folder_and_its_subfolder_can_be_a_circle():
    graph = grimp.ImportGraph()
    graph.add_import(importer="top.feed", imported="top.readers.files")
    graph.add_import(importer="top.readers.files", imported="top.contents")
    assert set(folder_circle(graph, ["top", "top.readers"])) == {"top", "top.readers"}


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_says_what_belongs_in_it_and_is_small(package):
    folder = folder_of(package)
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
    assert package == "betabus.console.commands" or len(list(folder.glob("*.py"))) <= MOST_MODULES
