"""Self-contained HTML pages. Everything put into them is escaped."""

import base64
import platform
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

import ecgpipe
from ecgpipe.config import Config, config_yaml
from ecgpipe.plots.charts.description import Chart
from ecgpipe.plots.charts.layout import PIXELS_PER_INCH
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.charts.svg import as_svg
from ecgpipe.plots.files import file_content
from ecgpipe.plots.fonts import use_fonts_for_names
from ecgpipe.report.wording import DISCLAIMER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINT_DPI = 300

# The last config that a page showed, as YAML under its repr. All pages of a batch show the same one, and writing
# it takes as long as drawing several charts.
_last_config_text: dict[str, str] = {}


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("ecgpipe.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )


@cache
def _versions(with_neurokit: bool) -> list[str]:
    libraries = ["numpy", "scipy", "pandas", "matplotlib"]
    if with_neurokit:
        libraries.append("neurokit2")
    own = [f"ecgpipe {ecgpipe.__version__}", f"Python {platform.python_version()}"]
    return own + [f"{name} {version(name)}" for name in libraries]


def _without_paths(config: Config) -> Config:
    """A page is passed on alone, and the names of folders can identify people."""
    delineation = config.delineation
    if delineation.weights is not None:
        delineation = delineation.model_copy(update={"weights": Path(delineation.weights.name)})
    return config.model_copy(
        update={"inputs": (), "output": None, "groups": {}, "subjects": None, "delineation": delineation}
    )


def _config_text(config: Config) -> str:
    shown = _without_paths(config)
    key = repr(shown)
    text = _last_config_text.get(key)
    if text is None:
        text = config_yaml(shown, Path())
        _last_config_text.clear()
        _last_config_text[key] = text
    return text


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


@dataclass(frozen=True)
class Page:
    """A page in the making. Its figures are also saved for print in `figure_folder` beside it, if the config asks."""

    path: Path
    config: Config
    figure_folder: str = "figures"

    def _save_for_print(self, name: str, figure: "Figure") -> None:
        folder = self.path.parent / self.figure_folder
        for file_format in self.config.report.figure_formats:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.{file_format}").write_bytes(file_content(figure, file_format, _PRINT_DPI))

    def chart_image(self, name: str, chart: Chart) -> str:
        """The chart as the source of an <img>. Only a copy for print needs matplotlib."""
        if self.config.report.figure_formats:
            self._save_for_print(name, as_figure(chart))
        return _data_url("image/svg+xml", as_svg(chart).encode())

    def figure_image(self, name: str, figure: "Figure") -> str:
        """A matplotlib figure as the source of an <img>."""
        self._save_for_print(name, figure)
        if use_fonts_for_names(figure):
            return _data_url("image/png", file_content(figure, "png", PIXELS_PER_INCH))
        return _data_url("image/svg+xml", file_content(figure, "svg", PIXELS_PER_INCH))

    def write(self, template: str, **values: Any) -> None:
        """Fill in the template with the values, and with the config and the versions that every page ends with."""
        footer = {
            "config": _config_text(self.config),
            "versions": _versions(with_neurokit=self.config.delineation.method == "neurokit"),
            "disclaimer": DISCLAIMER,
        }
        html = _templates().get_template(template).render(footer | values)
        self.path.write_text(html.lstrip(), "utf-8", errors="replace")
