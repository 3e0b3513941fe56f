"""Draw each plot once, as a PNG image and as a captioned page of one PDF."""

import gc
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from cpue.errors import Aside, CpueWarning
from cpue.support.parallel import parallel_map
from diagnostics.contents import Plot, excuse
from diagnostics.output.formatting import legal
from diagnostics.style import styled

DPI = 200
_DENSE = 1_500  # points, beyond which a layer is quicker to write and to open as an image
_WORTH_WORKERS = 12  # figures; fewer are drawn before a worker has started


@dataclass(frozen=True)
class Drawing:
    """One finished figure. `width` and `height` are the PNG's, in pixels."""

    png: bytes
    page: bytes
    width: int
    height: int
    caption: str
    notes: tuple[str, ...]


def draw_all(labels: Mapping[Plot, str], n_jobs: int, progress: bool) -> tuple[dict[Plot, Drawing], list[str]]:
    """The plots that can be drawn, each under its label, and what there is to say about them and the others."""
    results = parallel_map(
        _draw_or_excuse,
        [(label, plot) for plot, label in labels.items()],
        n_jobs=n_jobs if len(labels) >= _WORTH_WORKERS else 1,
        progress="Drawing figures" if progress else None,
    )
    drawn = {plot: result for plot, result in zip(labels, results, strict=True) if isinstance(result, Drawing)}
    excuses = [result for result in results if isinstance(result, str)]
    return drawn, list(dict.fromkeys([*excuses, *(note for drawing in drawn.values() for note in drawing.notes)]))


def _draw_or_excuse(task: tuple[str, Plot]) -> Drawing | str:
    try:
        return _draw(task)
    except Exception as error:
        if not task[1].optional:
            raise
        return excuse(f'The figure "{task[1].name}"', error)


def pdf_bytes(title: str, drawings: Sequence[Drawing]) -> bytes:
    """The pages bound into one PDF, with a bookmark each."""
    from pypdf import PdfReader, PdfWriter

    book = PdfWriter()
    for place, drawing in enumerate(drawings):
        book.add_page(PdfReader(BytesIO(drawing.page)).pages[0])
        book.add_outline_item(title=textwrap.shorten(drawing.caption, 90, placeholder="…"), page_number=place)
    book.add_metadata({"/Title": legal(title)})
    content = BytesIO()
    book.write(content)
    return content.getvalue()


@contextmanager
def collecting_later() -> Iterator[None]:
    """Pause the garbage collector. A figure or a document is many objects that die together, at the end."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@styled
@collecting_later()
def _draw(task: tuple[str, Plot]) -> Drawing:
    label, plot = task
    caption = legal(f"{label}. {plot.caption}")
    with warnings.catch_warnings(record=True) as caught:  # a worker's warnings would not reach the user
        warnings.simplefilter("always", UserWarning)
        for for_programmers in (DeprecationWarning, FutureWarning):  # these are no notes for a paper
            warnings.simplefilter("ignore", for_programmers)
        figure = plot.draw()
        image = _image(figure)
        page = _page(figure, caption)
    png = BytesIO()
    image.save(png, "png", dpi=(DPI, DPI), compress_level=2)
    notes = dict.fromkeys(  # our own stay the kind of note that they were, which str would lose
        warning.message.args[0] if isinstance(warning.message, CpueWarning) else Aside(f"{label}: {warning.message}")
        for warning in caught
        if issubclass(warning.category, UserWarning)
    )
    return Drawing(png.getvalue(), page, image.width, image.height, caption, tuple(notes))


def _image(figure: Figure) -> Image.Image:
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def _page(figure: Figure, caption: str) -> bytes:
    """The figure as already laid out, with its caption beneath, on a page that is US Letter unless it needs more."""
    figure.set_layout_engine(None)
    for legend in figure.legends:
        if legend.get_bbox_to_anchor() is figure.bbox:  # which is about to become the whole page
            legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):  # or each would measure its ticks again to place its label
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(place))
        for line in axes.lines:
            line.set_rasterized(line.get_rasterized() or len(line.get_path()) > _DENSE)
        for layer in axes.collections:
            layer.set_rasterized(layer.get_rasterized() or len(layer.get_offsets()) > _DENSE)  # type: ignore[arg-type]
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(caption, 100)
    page_width, page_height = max(8.5, width + 1), max(11, height + 1.5 + 0.18 * len(lines))
    figure.text(0.5 - 3.4 / width, -0.2 / height, "\n".join(lines), va="top", linespacing=1.4)
    page = Bbox.from_bounds((width - page_width) / 2, height + 0.75 - page_height, page_width, page_height)
    content = BytesIO()
    figure.savefig(content, format="pdf", dpi=DPI, bbox_inches=page, metadata={"CreationDate": None})
    return content.getvalue()
