"""Gathers what all the files or arrays of a source hold."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located
from amswarm_env._io.text import counted, printable
from amswarm_env._types import Floats
from amswarm_env.validation import crazyswarm
from amswarm_env.validation.formats.files import File, list_files, logger_tables, tables_in
from amswarm_env.validation.formats.pieces import names_pieces, read_pieces
from amswarm_env.validation.formats.table import NoLayoutError, Table
from amswarm_env.validation.formats.tracks import Samples, read_samples
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import check_samples, check_size


class Contents:
    """Samples or Crazyswarm pieces, for drones with distinct names. Limits hold for all together.

    Attributes:
        samples: The drones that are given as samples.
        pieces: The others, by name.
        skipped: A note on each file in a folder that holds neither.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.samples = Samples()
        self.pieces: dict[str, Floats] = {}
        self.skipped: list[str] = []
        self._names: set[str] = set()
        self._count, self._longest = 0, 0.0

    def add_path(self, path: Path) -> None:
        """Read a file, a folder or an archive."""
        files = list_files(path)
        with located(path):
            if logged := logger_tables(files):
                return self.add_tables(logged)
        # Crazyswarm loads only `.csv` files, so those decide what the others can be.
        skipped, fewest = {}, sum(not file.optional for file in files)
        for file in sorted(files, key=lambda file: file.optional):
            if file.optional and self.pieces:
                skipped[file.path] = "only .csv files are read as Crazyswarm's"
            elif reason := self._add_file(file):
                skipped[file.path] = reason
            with located(path):  # each `.csv` file holds a drone, so the others need not be read
                check_size(self._longest * self._options.time_scale, fewest)
        if len(skipped) == len(files):
            raise InputError(f"{files[0].path}: {skipped[files[0].path]}")
        self.skipped += [f"{printable(own.name, 100)} was skipped" for own in skipped]

    def add_tables(self, tables: Iterable[Table]) -> None:
        """Read tables of samples or of pieces."""
        for table in tables:
            if names_pieces(table.headings):
                pieces = read_pieces(table)
                self._count_in(table.name, len(pieces) * len(crazyswarm.COLUMNS), 0.0)
                self.pieces[table.name] = pieces
            else:
                self._add_samples(read_samples(table, self._options))
            if self.pieces and self.samples.tracks:
                raise InputError(
                    "Crazyswarm pieces and tables of samples cannot be judged together"
                )

    def understood(self) -> list[str]:
        """How the tables were read, with equal accounts said once."""
        counts = Counter(self.samples.understood)
        return [f"{counted(n, 'table')}, each {a}" if n > 1 else a for a, n in counts.items()]

    def _add_file(self, file: File) -> str:
        """Returns why an optional file was not read, if it was not."""
        data = file.read()
        with located(file.path):
            try:
                self.add_tables(tables_in(file, data, self._options))
            except NoLayoutError as error:
                if not file.optional:
                    raise
                return str(error)
        return ""

    def _add_samples(self, more: Samples) -> None:
        for track in more.tracks:
            duration = float(track.times[-1]) - float(track.times[0])
            self._count_in(track.name, len(track.times), duration)
        self.samples.tracks += more.tracks
        self.samples.understood += more.understood
        self.samples.notes += more.notes
        self.samples.onboard |= more.onboard
        self.samples.assumed |= more.assumed

    def _count_in(self, name: str, samples: int, duration: float) -> None:
        if name in self._names:
            raise InputError(f"there are two trajectories for {name}; remove or rename one")
        self._names.add(name)
        self._count, self._longest = self._count + samples, max(self._longest, duration)
        check_samples(self._count)
        check_size(self._longest * self._options.time_scale, len(self._names))
