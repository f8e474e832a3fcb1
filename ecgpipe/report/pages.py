"""Self-contained HTML pages. Everything put into them is escaped."""

import base64
import platform
import warnings
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure

import ecgpipe
from ecgpipe.config import Config, config_yaml
from ecgpipe.plots.fonts import use_fonts_for_names
from ecgpipe.report.wording import DISCLAIMER

# Without a date, the same run gives the same file.
_NO_DATE: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("ecgpipe.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )


def _saved(figure: Figure, kind: str, dpi: int) -> bytes:
    content = BytesIO()
    # TrueType fonts keep a PDF's text editable, which journals ask for.
    style: dict[Any, Any] = {"svg.hashsalt": "ecgpipe", "pdf.fonttype": 42}
    if not use_fonts_for_names(figure):
        # No installed font has some name's script, so an SVG leaves its text to the viewer's fonts.
        style["svg.fonttype"] = "none"
    with warnings.catch_warnings(), rc_context(style):
        # A name may be in a script that the figure's font lacks; the page shows it whole.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(content, format=kind, dpi=dpi, metadata=_NO_DATE[kind])
    return content.getvalue()


@dataclass(frozen=True)
class Page:
    """A page in the making. Its figures are also saved in `figure_folder` beside it, if the config asks."""

    path: Path
    config: Config
    figure_folder: str = "figures"

    def image(self, name: str, figure: Figure, always_save: bool = False) -> str:
        """The figure as the source of an <img>."""
        for kind in self.config.report.figure_formats:
            (self.path.parent / self.figure_folder).mkdir(parents=True, exist_ok=True)
            (self.path.parent / self.figure_folder / f"{name}.{kind}").write_bytes(_saved(figure, kind, 300))
        png = _saved(figure, "png", 100)
        if always_save:
            self.path.with_name(f"{name}.png").write_bytes(png)
        if not use_fonts_for_names(figure):
            return f"data:image/svg+xml;base64,{base64.b64encode(_saved(figure, 'svg', 100)).decode()}"
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"

    def write(self, template: str, **values: Any) -> None:
        # Without the paths: a page is passed on alone, and folder names can identify people.
        weights = self.config.delineation.weights
        delineation = self.config.delineation.model_copy(update={"weights": weights and Path(weights.name)})
        private: dict[str, Any] = {
            "inputs": (),
            "output": None,
            "groups": {},
            "subjects": None,
            "delineation": delineation,
        }
        libraries = ["numpy", "scipy", "pandas", "matplotlib"]
        if delineation.method == "neurokit":
            libraries.append("neurokit2")
        versions = [
            f"ecgpipe {ecgpipe.__version__}",
            f"Python {platform.python_version()}",
            *(f"{name} {version(name)}" for name in libraries),
        ]
        shared = {
            "config": config_yaml(self.config.model_copy(update=private), Path()),
            "versions": versions,
            "disclaimer": DISCLAIMER,
        }
        self.path.write_text(_environment().get_template(template).render(shared | values).lstrip(), "utf-8", "replace")
