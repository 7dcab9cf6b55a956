"""Pickles name their classes by module, so the modules of earlier releases can be imported."""

import importlib
import sys
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# An old module, and those that now hold what a pickle may take from it.
MOVED = {
    "_baths": "",
    "_baths.bath": "_physics.bath",
    "_baths.decompositions": "_expansion.decompositions",
    "_baths.densities": "_physics.densities",
    "_baths.expansion": "_expansion.expansion",
    "_baths.sampled": "_physics.sampling",
    "_baths.tabulated": "_physics.tabulated",
    "_baths.terms": "_expansion.terms",
    "_converge": "_studies.converge",
    "_drive": "_physics.drive",
    "_errors": "_support.errors",
    "_files": "_result _inputs.reading",
    "_files.document": "_inputs.toml_document",
    "_files.inputs": "_inputs.reading",
    "_files.schema": "_inputs.schema",
    "_files.text": "_text.decoding",
    "_files.tree": "_storage.object_trees",
    "_importance": "_hierarchy.importance",
    "_layout": "_hierarchy.layout",
    "_model": "_physics.model",
    "_settings": "_hierarchy.closures",
    "_state": "_hierarchy.state",
    "_units": "_physics.units",
}


class _OldModules(Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        known = name.startswith("heomx.") and name.removeprefix("heomx.") in MOVED
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        for new in MOVED[module.__name__.removeprefix("heomx.")].split():
            vars(module).update(vars(importlib.import_module(f"heomx.{new}")) | vars(module))


def install() -> None:
    sys.meta_path.append(_OldModules())
