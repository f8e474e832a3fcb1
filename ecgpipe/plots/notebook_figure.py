"""A matplotlib figure that a notebook can show."""

from io import BytesIO

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Jupyter draws a plain Figure only after pyplot has made one, and ecgpipe never uses pyplot."""

    def _repr_png_(self) -> bytes:
        png = BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()
