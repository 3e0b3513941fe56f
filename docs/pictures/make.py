"""Redraw the manual's pictures from its own code. It needs the maps extra, LibreOffice and pdftoppm."""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import cpue_cli
import diagnostics
from cpue.errors import quietly

HERE = Path(__file__).parent.resolve()
WIDTH = 900
PAGES = (1, 4, 9)  # of the tutorial's report


def blocks(page: str, language: str) -> list[str]:
    """The code of one page."""
    return re.findall(rf"```{language}\n(.*?)```", (HERE.parent / page).read_text(encoding="utf-8"), re.DOTALL)


def run(page: str) -> dict:
    """Run a page's Python, and return its variables."""
    variables: dict = {}
    exec("\n".join(blocks(page, "python")), variables)
    return variables


def keep(picture: Image.Image, name: str, width: int = WIDTH) -> None:
    """Save a small copy."""
    picture.thumbnail((width, 4 * width), Image.Resampling.LANCZOS)
    picture.convert("RGB").quantize(255, Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


def report() -> Image.Image:
    """Some pages of the Word report, side by side."""
    subprocess.run(["soffice", "--headless", "--convert-to", "pdf", "results/report.docx"], check=True)
    subprocess.run(["pdftoppm", "-r", "90", "-png", "report.pdf", "page"], check=True)
    pages = [Image.open(f"page-{number:02}.png") for number in PAGES]
    width, height, gap = *pages[0].size, 12
    sheet = Image.new("RGB", (len(pages) * (width + gap) + gap, height + 2 * gap), "#d8dce0")
    for place, page in enumerate(pages):
        sheet.paste(page, (gap + place * (width + gap), gap))
    return sheet


def main() -> None:
    """Draw them all."""
    tutorial = run("tutorial.md")
    Path("recipe.toml").write_text(blocks("tutorial.md", "toml")[0], encoding="utf-8")
    cpue_cli.run("recipe.toml", out="results")
    keep(report(), "report", 1800)
    diagnostics.plot_residuals(tutorial["model"]).savefig("residuals.png")
    for page in ("logbook", "longline", "survey", "update", "spatial"):
        run(f"{page}-guide.md")
    keep(Image.open("2020/figures/bridge.png"), "bridge")
    for name in ("index", "steps"):
        keep(Image.open(f"results/figures/{name}.png"), name)
    for name in ("residuals", "scenarios", "targeting", "design", "ages", "smooths", "fields", "density"):
        keep(Image.open(f"{name}.png"), name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quietly():
        main()
