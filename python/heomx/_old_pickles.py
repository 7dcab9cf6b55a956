"""Pickles name their classes by module, so the modules of earlier releases can be imported."""

import importlib
import sys
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# Public names are found in heomx itself. An old module that held others names their new home.
_ONLY_PUBLIC = """_baths _baths.bath _baths.decompositions _baths.expansion _baths.tabulated
_converge _drive _embedding _errors _files _files.inputs _importance _model _settings
_state _units"""
MOVED = dict.fromkeys(_ONLY_PUBLIC.split(), "heomx") | {
    "_baths.densities": "heomx._physics.densities",
    "_baths.sampled": "heomx._physics.densities",
    "_baths.terms": "heomx._expansion.terms",
    "_files.document": "heomx._inputs.toml_document",
    "_files.schema": "heomx._inputs.schema",
    "_files.text": "heomx._text.decoding",
    "_files.tree": "heomx._storage.object_trees",
    "_layout": "heomx._hierarchy.layout",
}


class _OldModules(Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        known = name.startswith("heomx.") and name.removeprefix("heomx.") in MOVED
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(MOVED[module.__name__.removeprefix("heomx.")])
        public = sys.modules["heomx"]
        vars(module)["__getattr__"] = lambda x: getattr(home if hasattr(home, x) else public, x)


def install() -> None:
    sys.meta_path.append(_OldModules())
