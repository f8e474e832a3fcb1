"""What the figures share."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, RED, ORANGE, PINK, GREY, INK = (
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#D55E00",
    "#E69F00",
    "#CC79A7",
    "#999999",
    "#222222",
)
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
VERDICT_COLOURS = {"stable": GREEN, "inconclusive": GREY, "unstable": RED}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def axes_or_new(axes: Axes | None, width: float = 6, height: float = 3.5) -> tuple[Figure, Axes]:
    axes = axes or new_figure(width, height).subplots()
    figure = axes.get_figure(root=True)
    assert isinstance(figure, Figure)
    return figure, axes


def literal(text: str) -> str:
    """A user's text as matplotlib will show it letter for letter, and not as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def draw_unit_circle(axes: Axes, reach: float) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    axes.axhline(0, color="#dddddd", linewidth=0.6, zorder=0)
    axes.axvline(0, color="#dddddd", linewidth=0.6, zorder=0)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="Real", ylabel="Imaginary")
