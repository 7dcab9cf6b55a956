"""The largest error in any population at any time, by closure, as a Markdown table."""

import numpy as np
from runs import IT, NZ2, RF2, SLOW_SYSTEM, TL2, converged, cutoff, depth, solve

import heomx as hx

ROWS = {
    "spin-boson": {
        "L=3, M=0": depth(3, 0),
        "L=3, M=3": depth(3, 3),
        "L=3, [3/3] Padé": depth(3, 3, hx.Pade),
    },
    "spin-boson-weak": {"Γ_c=4ω_D": cutoff(20)},
    "spin-boson-medium": {"Γ_c=8ω_D": cutoff(40)},
    "spin-boson-strong": {"Γ_c=17ω_D": cutoff(85), "Γ_c=18ω_D": cutoff(90)},
    "internal-conversion": {"L=2, M=2": depth(2, 2), "L=2, M=6": depth(2, 6)},
    "fmo": {"L=3, M=0": depth(3, 0), "L=3, M=1": depth(3, 1), "L=3, M=2": depth(3, 2)},
    "bridge-symmetric": {"Γ_c=10ω_D": cutoff(10)},
    "bridge-biased": {"Γ_c=10ω_D": cutoff(10)},
    "spin-boson-redfield": {"L=4, M=0": depth(4, 0), "L=4, M=2": depth(4, 2)},
    "lhcii": {"Γ_c=1320 cm⁻¹": cutoff(1320)},
    SLOW_SYSTEM: {"L=4, M=1": depth(4, 1), "L=4, M=2": depth(4, 2)},
}


def reference(name):
    # The paper's L=3, M=3 is itself 1e-3 off for FMO, as much as the errors to be compared.
    return solve(name, depth(4, 3, hx.Pade), NZ2) if name == "fmo" else converged(name)


def error(result, exact):
    if result.final is None:
        return "diverges late" if len(result.times) > 0.9 * len(exact.times) else "diverges"
    return f"{np.abs(result.populations - exact.populations).max():.1e}".replace("e-0", "e-")


def print_table():
    print(f"| Model | Setting | ADOs | {IT} | {NZ2} | {TL2} | {RF2} |")
    print("|---|---|--:|---|---|---|---|")
    for name, settings in ROWS.items():
        title = "Slow system" if name == SLOW_SYSTEM else f"`{name}`"
        for label, setting in settings.items():
            results = [solve(name, setting, closure) for closure in (IT, NZ2, TL2, RF2)]
            errors = " | ".join(error(result, reference(name)) for result in results)
            print(f"| {title} | {label} | {results[0].stats['n_ados']:,} | {errors} |", flush=True)
            title = ""
