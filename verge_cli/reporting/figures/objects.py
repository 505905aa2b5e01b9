"""A run's figures as Matplotlib objects, for notebooks and for further editing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from verge_cli.common.wording import listed, quoted
from verge_cli.reporting.figures.captions import CaptionedFigure
from verge_cli.reporting.style import figure_bytes, styled

_FILE_DPI, _NOTEBOOK_DPI = 300, 130


class StyledFigure(Figure):
    """A figure that applies verge's style whenever it is rendered.

    Matplotlib makes the ticks and reads the settings for files only then, when the user's own style would be in force.
    """

    @styled()
    def draw(self, renderer: RendererBase) -> None:
        """Render the figure. A notebook that has loaded pyplot shows it by this method, and not by `savefig`."""
        super().draw(renderer)

    @styled()
    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure, with the options of Matplotlib's `savefig`. The default `dpi` is that of `verge plot`."""
        super().savefig(fname, **{"dpi": _FILE_DPI, **options})

    def _repr_png_(self) -> bytes:
        """Return the picture for a notebook that has not loaded pyplot, and so cannot show a plain figure."""
        return figure_bytes(self, "png", _NOTEBOOK_DPI)


class Figures(Mapping[str, Figure]):
    """A run's figures by name. Each is drawn when it is first looked up and is then kept, with any changes made to it.

    captions: each figure's title and caption, by name.
    cautions: what a reader of any of the figures should know, such as that the run has not converged.
    """

    def __init__(self, planned: Sequence[CaptionedFigure], cautions: Sequence[str]) -> None:
        self._planned = {one.name: one for one in planned}
        self._drawn: dict[str, Figure] = {}
        self.captions = {name: f"{one.title}. {one.caption}" for name, one in self._planned.items()}
        self.cautions = list(cautions)

    def __getitem__(self, name: str) -> Figure:
        if name not in self:
            raise KeyError(f"This run has no figure {quoted(str(name))}. It has {listed(list(self), len(self))}.")
        if name not in self._drawn:
            figure = self._planned[name].draw()
            figure.__class__ = StyledFigure  # It adds only methods, so the figure need not be built again.
            self._drawn[name] = figure
        return self._drawn[name]

    def __contains__(self, name: object) -> bool:
        return name in self._planned  # The inherited method would draw the figure.

    def __iter__(self) -> Iterator[str]:
        return iter(self._planned)

    def __len__(self) -> int:
        return len(self._planned)

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self)}>"
