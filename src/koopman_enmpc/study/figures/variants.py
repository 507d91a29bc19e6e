"""Which variants a figure shows, and how each looks in all of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from koopman_enmpc.reports.page import WIDTH

PAPER_NAMES = {
    "koopman_pinn": r"$\mathrm{SI_{Koop}PIRL_{Bounds}}$",
    "koopman_nn": r"$\mathrm{SI_{Koop}RL_{Bounds}}$",
    "koopman_si": r"$\mathrm{SI_{Koop}}$",
    "mlp_pinn": r"$\mathrm{PIRL_{MLP}}$",
    "mlp_nn": r"$\mathrm{RL_{MLP}}$",
}
_BUILT_IN = (*PAPER_NAMES, "koopman_greybox", "koopman_adaptive", "koopman_nophysics")
# Okabe and Ito's colour-blind-safe colours, with three of Paul Tol's. Markers tell them apart
# in greyscale too.
_COLOURS_AND_MARKERS = (
    ("#0072B2", "o"),
    ("#E69F00", "s"),
    ("#009E73", "D"),
    ("#CC79A7", "^"),
    ("#56B4E9", "v"),
    ("#882255", "P"),
    ("#D55E00", "X"),
    ("#332288", "<"),
    ("#999933", ">"),
)


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: str
    line: str = "-"

    def handle(self) -> Line2D:
        """Its entry in a legend."""
        return Line2D([], [], color=self.colour, marker=self.marker, ls=self.line, ms=4.5)


def variant_looks(variants: Iterable[str]) -> dict[str, Look]:
    """Looks for all variants of a study, whatever their order, with the built-in ones first."""
    names = set(variants)
    built_in = dict(zip(_BUILT_IN, _COLOURS_AND_MARKERS, strict=False))
    looks = {
        name: Look(f"{name}: {PAPER_NAMES[name]}" if name in PAPER_NAMES else name, *pair)
        for name, pair in built_in.items()
        if name in names
    }
    taken = {look.colour for look in looks.values()}
    spare = cycle(
        (colour, marker, line)
        for line in ("-", "--", ":")
        for colour, marker in _COLOURS_AND_MARKERS
        if line != "-" or colour not in taken
    )
    return looks | {name: Look(name, *next(spare)) for name in sorted(names - set(looks))}


def paper_first(variants: Iterable[str]) -> list[str]:
    """The paper's variants among these if its main method is one of them, and else all."""
    names = list(variants)
    return [name for name in PAPER_NAMES if name in names] if "koopman_pinn" in names else names


def legend_entries(looks: Mapping[str, Look]) -> list[tuple[str, Artist]]:
    return [(look.label, look.handle()) for look in looks.values()]


def has_formula(label: str) -> bool:
    """Whether a label is one of the paper's names, which alone are set as mathematics."""
    return label.partition(": ")[2] in PAPER_NAMES.values()


def add_legend(figure: Figure, entries: Sequence[tuple[str, Artist]]) -> Legend:
    """One legend above all panels, in as many columns as fit."""
    labels, handles = zip(*entries, strict=True)
    longest = max(31 if has_formula(label) else len(label) for label in labels)
    most_columns = max(1, int(WIDTH / (0.062 * longest + 0.45)))
    rows = math.ceil(len(labels) / most_columns)
    legend = figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=math.ceil(len(labels) / rows),
        columnspacing=1.5,
        handlelength=2.4,
        labelspacing=0.35,
    )
    for text in legend.get_texts():
        text.set_parse_math(has_formula(text.get_text()))
    return legend
