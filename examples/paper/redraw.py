"""Redraw the figures of T. P. Fay, J. Chem. Phys. 157, 054108 (2022), and print the errors.

python examples/paper/redraw.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from errors import print_table
from matplotlib.lines import Line2D
from PIL import Image
from runs import IT, NZ2, RF2, converged, cutoff, depth, read, solve

import heomx as hx

plt.rcParams.update(
    {
        "figure.constrained_layout.use": True,
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.xmargin": 0,
        "lines.linewidth": 1.2,
        "legend.edgecolor": "none",
        "legend.framealpha": 0.9,
    }
)
TIME = "t / ħβ"


def panels(rows, columns=2, **options):
    return plt.subplots(rows, columns, figsize=(8, 0.7 + 2.2 * rows), **options)[1]


def by_terms(levels, counts, decomposition=hx.Matsubara):
    return {f"M = {m}": depth(levels, m, decomposition) for m in counts}


def convergence(axes, name, closure, settings, title, state=0, stop=None):
    """One population at several settings, over the converged curve."""
    exact = converged(name, stop)
    axes.plot(exact.times, exact.populations[:, state], color="0.75", lw=4, label="converged")
    for label, setting in settings.items():
        result = solve(name, setting, closure, stop)
        label += " (diverges)" * (result.final is None)
        axes.plot(result.times, result.populations[:, state], label=label)
    label = read(name).model.labels[state]
    axes.set(title=title, xlabel=TIME, ylabel=f"population of {label}", ylim=(-0.1, 1.05))
    axes.legend(ncols=1 + (len(settings) > 2), loc="upper right")
    axes.locator_params("x", nbins=5)
    axes.label_outer()


def comparison(axes, results, curves, **labels):
    """Several curves, in one color each, from several runs, in one line style each."""
    styles = [{"lw": 3, "alpha": 0.35}, {"ls": "--"}, {"ls": ":"}]
    for result, style in zip(results.values(), styles, strict=False):
        for i, values in enumerate(curves(result).values()):
            axes.plot(result.times, values, color=f"C{i}", **style)
    axes.set(**labels)
    keys = [Line2D([], [], color=f"C{i}", label=name) for i, name in enumerate(curves(result))]
    keys += [Line2D([], [], color="k", label=x, **s) for x, s in zip(results, styles, strict=False)]
    return keys


def populations(result):
    return dict(zip(result.model.labels, result.populations.T, strict=True))


def coherences(result):
    return {name: values.real for name, values in result.expect.items()}


def weak_coupling():
    schemes = {"Matsubara": hx.Matsubara, "[M/M] Padé": hx.Pade}
    for row, (title, scheme) in zip(panels(2), schemes.items(), strict=True):
        for axes, closure in zip(row, (IT, NZ2), strict=True):
            settings = by_terms(3, range(4), scheme)
            convergence(axes, "spin-boson", closure, settings, f"{title}, {closure}", stop=2000)


def fast_bath(other):
    rates = {"weak": (3, 4), "medium": (7, 8), "strong": (17, 18)}
    for row, (strength, multiples) in zip(panels(3), rates.items(), strict=True):
        name = f"spin-boson-{strength}"
        density = read(name).model.baths[0].spectral_density
        settings = {rf"$\Gamma_c = {n}\,\omega_D$": cutoff(n * density.cutoff) for n in multiples}
        for axes, closure in zip(row, (other, NZ2), strict=True):
            title = f"βλ = {density.reorganization:g}, {closure}"
            convergence(axes, name, closure, settings, title, stop=10)


def internal_conversion():
    for axes, closure in zip(panels(1), (IT, NZ2), strict=True):
        convergence(axes, "internal-conversion", closure, by_terms(2, (2, 4, 6)), closure, state=1)


def redfield():
    for axes, closure in zip(panels(1), (RF2, NZ2), strict=True):
        convergence(axes, "spin-boson-redfield", closure, by_terms(4, range(3)), closure, stop=200)


def complex_of_pigments(name, other, settings):
    for axes, closure in zip(panels(1, sharey=True), (other, NZ2), strict=True):
        results = {"converged": converged(name)}
        results |= {label: solve(name, setting, closure) for label, setting in settings.items()}
        keys = comparison(
            axes, results, populations, title=closure, xlabel="t / fs", ylabel="population"
        )
        axes.label_outer()
    axes.figure.set_figheight(3.6)
    axes.figure.legend(handles=keys, loc="outside right center")


def bridge(name):
    results = {"converged": converged(name)} | {c: solve(name, cutoff(10), c) for c in (NZ2, IT)}
    left, right = panels(1)
    keys = comparison(left, results, populations, xlabel=TIME, ylabel="population")
    left.legend(handles=keys[:3], ncols=3, loc="upper right")
    keys = comparison(right, results, coherences, xlabel=TIME, ylabel="Re coherence")
    right.legend(handles=keys[:3], ncols=3, loc="upper right")
    right.margins(y=0.2)
    right.figure.legend(handles=keys[3:], ncols=3, loc="outside upper center")


FIGURES = {
    "1": weak_coupling,
    "2": lambda: fast_bath(IT),
    "3": internal_conversion,
    "4": lambda: complex_of_pigments("fmo", IT, by_terms(3, (0, 1))),
    "s1": lambda: bridge("bridge-symmetric"),
    "s2": lambda: bridge("bridge-biased"),
    "s3": redfield,
    "s4": lambda: fast_bath(RF2),
    "s5": lambda: complex_of_pigments("lhcii", RF2, {"1320 cm⁻¹": cutoff(1320)}),
}


def save(path):
    """With a palette, which makes the file a third of the size."""
    canvas = plt.gcf().canvas
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    plt.close()
    print(f"wrote {path}", flush=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    for number, draw in FIGURES.items():
        draw()
        save(folder / f"paper-{number}.png")
    print_table()
