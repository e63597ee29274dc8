"""Fit the rational approximations of src/math/coefficients.rs and print that file.

Usage: python tools/fit_rationals.py | rustfmt > src/math/coefficients.rs
"""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 80
Function = Callable[[mp.mpf], mp.mpf]


def mills(t: mp.mpf) -> mp.mpf:
    return mp.ncdf(-t) / mp.npdf(t)


def quantile(r: mp.mpf) -> mp.mpf:
    """The z whose upper tail probability is exp(-r**2 / 2)."""
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) + r * r / 2, r - 1 / r)


def fit(
    target: Function, place: Function, unit: Function, top: int, bottom: int
) -> tuple[list[mp.mpf], list[mp.mpf], mp.mpf]:
    """Reweighted least squares on Chebyshev points; `unit` scales the error at a value."""
    count = 240
    xs = [place((1 - mp.cospi((i + mp.mpf(0.5)) / count)) / 2) for i in range(count)]
    ys = [target(x) for x in xs]
    below = [(1 + x) ** bottom for x in xs]
    for _ in range(6):
        weights = [1 / (unit(y) * q) for y, q in zip(ys, below, strict=True)]
        rows = mp.matrix(
            [
                [w * x**k for k in range(top + 1)] + [-w * y * x**k for k in range(1, bottom + 1)]
                for x, y, w in zip(xs, ys, weights, strict=True)
            ]
        )
        right = mp.matrix([w * y for w, y in zip(weights, ys, strict=True)])
        solution = list(mp.lu_solve(rows.T * rows, rows.T * right))
        p, q = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
        below = [mp.polyval(q[::-1], x) for x in xs]
    error = max(
        abs(mp.polyval(p[::-1], x) / b - y) / unit(y) for x, y, b in zip(xs, ys, below, strict=True)
    )
    return p, q, error


def show(name: str, about: str, p: list[mp.mpf], q: list[mp.mpf], error: mp.mpf) -> None:
    print(f"\n/// {about} Error of the fit: {float(error):.0e}.")
    for part, values in (("NUMERATOR", p), ("DENOMINATOR", q)):
        numbers = ", ".join(repr(float(v)) for v in values)
        print(f"pub const {name}_{part}: [f64; {len(values)}] = [{numbers}];")


def main() -> None:
    print("//! Rational approximations, lowest power first. Written by `tools/fit_rationals.py`.")
    show(
        "MILLS",
        "The Mills ratio on [0, ∞).",
        *fit(mills, lambda u: 4 * u / (1 - u), lambda y: y, 9, 10),
    )
    show(
        "ROUGH_MILLS",
        "The Mills ratio on [0, ∞), for single precision.",
        *fit(mills, lambda u: 4 * u / (1 - u), lambda y: y, 3, 4),
    )
    low = mp.sqrt(2 * mp.log(2))
    show(
        "QUANTILE",
        "The upper normal quantile of p ≤ ½, in r = √(−2 ln p) ≤ 64.",
        *fit(quantile, lambda u: low * (64 / low) ** u, lambda y: 1 + y, 11, 10),
    )


if __name__ == "__main__":
    main()
