"""The input files that come with heomx."""

from pathlib import Path

from heomx._support.checks import as_choice


def bundled_models() -> dict[str, Path]:
    paths = (Path(__file__).parent.parent / "models").glob("*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def bundled_model(name: str) -> Path:
    models = bundled_models()
    return models[as_choice(name.lower(), "a bundled model", models)]
