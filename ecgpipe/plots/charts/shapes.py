"""The symbols of marks, under matplotlib's marker codes.

Each is a list of corners, in a square from -1 to 1 with y downward. The circle, "o", needs none.
"""

Corners = list[tuple[float, float]]

CIRCLE = "o"

# Polygons.
FILLED_SHAPES: dict[str, Corners] = {
    "^": [(0, -1.15), (1.15, 1.15), (-1.15, 1.15)],
    "v": [(0, 1.15), (1.15, -1.15), (-1.15, -1.15)],
    "<": [(-1.15, 0), (1.15, 1.15), (1.15, -1.15)],
    ">": [(1.15, 0), (-1.15, 1.15), (-1.15, -1.15)],
    "D": [(0, -1.55), (1.55, 0), (0, 1.55), (-1.55, 0)],
    "X": [
        (0, -0.6), (0.6, -1.2), (1.2, -0.6), (0.6, 0), (1.2, 0.6), (0.6, 1.2),
        (0, 0.6), (-0.6, 1.2), (-1.2, 0.6), (-0.6, 0), (-1.2, -0.6), (-0.6, -1.2),
    ],
}  # fmt: skip

# Strokes of a pen.
STROKED_SHAPES: dict[str, list[Corners]] = {
    "|": [[(0, -1), (0, 1)]],
    "_": [[(-1, 0), (1, 0)]],
    "+": [[(0, -1), (0, 1)], [(-1, 0), (1, 0)]],
    "x": [[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]],
    "4": [[(-0.5, -0.8), (0, 0), (-0.5, 0.8)], [(0, 0), (1, 0)]],
}
STROKE_WIDTH = 1.0
