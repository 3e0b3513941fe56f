"""A pack: everything one run has to show. Every workflow builds one, and one writer turns it into files.

    def mortality_pack(result: Mortality) -> Pack:
        return Pack(
            "Juvenile mortality",
            headline=[
                Table("mortality", "Natural mortality of age 1.", result.summary, formats={"mean": ".3f"}),
                Plot("z_on_effort", "Seasonal Z against effort.", partial(plot_z, result.z)),
            ],
            checks=[Finding("Negative Z", "warning", "Z is negative in 1988.", "M is biased low.", "Drop that year.")],
            methods="Z was drawn 10,000 times ...",
            sections=[Section("Regression", [Text("regression", "The fitted line.", str(result))])],
            notes=result.notes,
            files={"assessment/prior.dat": "0.59 0.36"},
        )

    mortality_pack(result).write("output")

An item's name is its file's name: `tables/NAME.csv`, `figures/NAME.png` or `text/NAME.txt`. Headline tables go to the
top of the folder (`mortality.csv`), and the command prints them. All text is plain text, never markup. A citation
such as "Wood (2011)" anywhere in it brings that work from output/paper/literature.toml into the references.
"""

from pathlib import Path

from cpue.support.files import PathLike
from diagnostics.confidential.screen import screened
from diagnostics.contents import Contents


class Pack(Contents):
    """The results of one run, ready to be written."""

    def __str__(self) -> str:
        return Contents.__str__(screened(self))

    def write(self, out: PathLike, *, report: bool = True, n_jobs: int = 1, progress: bool = False) -> Path:
        """Write the pack into the folder `out`, whole or not at all.

        It replaces an earlier pack there. A file that cpue did not write, or that has been edited since, is never
        overwritten or removed.

        Args:
            out: The folder.
            report: Whether to write the reports, the workbook and the PDF too.
            n_jobs: The workers that draw the figures, when there are enough for that to pay.
            progress: Whether to show a progress bar.

        Returns:
            The path of report.html, or without `report`, the folder.

        Examples:
            >>> import tempfile
            >>> from diagnostics import Pack
            >>> from diagnostics.contents import Table
            >>> pack = Pack("Catches", headline=[Table("catch", "By year.", {"year": [2001], "tonnes": [5.2]})])
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     (pack.write(folder, report=False) / "catch.csv").read_text().split()
            ['year,tonnes', '2001,5.2']
        """
        from diagnostics.output.writer import write_pack

        return write_pack(self, Path(out), report=report, n_jobs=n_jobs, progress=progress)
