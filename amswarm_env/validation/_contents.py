"""Gathers what all the files or arrays of a source hold."""

import io
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from amswarm_env._io.checks import InputError
from amswarm_env._io.files import located
from amswarm_env._io.text import counted, printable
from amswarm_env._types import Floats
from amswarm_env.envs import Flight
from amswarm_env.scenes import Scene
from amswarm_env.validation import crazyswarm
from amswarm_env.validation.formats.files import (
    is_saved_flight,
    logger_tables,
    not_the_loggers,
    tables_in,
)
from amswarm_env.validation.formats.listing import File, Listing, list_files
from amswarm_env.validation.formats.pieces import names_pieces, read_pieces
from amswarm_env.validation.formats.record import check_scene, check_trajectories
from amswarm_env.validation.formats.table import NoLayoutError, Table
from amswarm_env.validation.formats.tracks import Samples, Track, read_samples
from amswarm_env.validation.options import ReadOptions
from amswarm_env.validation.paths import check_samples, check_size

_LISTED = 30  # files, in a note


class Contents:
    """Samples or Crazyswarm pieces, for drones with distinct names. Limits hold for all together.

    Attributes:
        samples: The drones that are given as samples.
        pieces: The others, by name.
    """

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.samples = Samples()
        self.pieces: dict[str, Floats] = {}
        self._skipped: list[str] = []
        self._scenes: list[Scene] = []
        self._listings: list[Listing] = []
        self._names: set[str] = set()
        self._count, self._longest = 0, 0.0

    def add_path(self, path: Path) -> None:
        """Read a file, a folder or an archive."""
        if path.suffix.lower() == ".npz" and not path.is_dir() and is_saved_flight(path):
            return self.add_flight(Flight.load(path))
        listing = list_files(path)
        check_trajectories(listing)
        files = listing.files
        self._listings.append(listing)
        self._skipped += listing.others
        with located(path):
            if logged := logger_tables(files):
                self._skipped += not_the_loggers(files)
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
        self._skipped += [own.name for own in skipped]

    def add_flight(self, flight: Flight) -> None:
        """Take a flight's samples and its scene."""
        self._options.refuse_unused("a flight", "columns", "units", "rate")
        each = enumerate(flight.positions.swapaxes(0, 1))
        tracks = [Track(f"drone_{drone}", flight.times, own) for drone, own in each]
        self._add_samples(Samples(tracks, ["a recorded flight"]))
        self._scenes.append(flight.scene)

    def add_tables(self, tables: Iterable[Table]) -> None:
        """Read tables of samples or of pieces."""
        for table in tables:
            if names_pieces(table.headings):
                pieces = read_pieces(table)
                self.pieces[table.name] = pieces
                self._count_in(table.name, len(pieces) * len(crazyswarm.COLUMNS), 0.0)
            else:
                self._add_samples(read_samples(table, self._options))

    def scene(self) -> Scene | None:
        """The scene that comes with the source: a flight's own, or a `scene.json`."""
        scenes = set(self._scenes)
        for listing in self._listings:
            check_scene(listing)
            scenes |= {file.load(Scene.load) for file in listing.scenes}
        if len(scenes) > 1:
            raise InputError("the trajectories come with different scenes; choose one with --scene")
        return next(iter(scenes), None)

    def notes(self) -> list[str]:
        """A remark on what lies in a folder or an archive, and was not read."""
        if not (skipped := sorted(self._skipped)):
            return []
        names = ", ".join(printable(name, 100) for name in skipped[:_LISTED])
        more = f" and {len(skipped) - _LISTED} more" * (len(skipped) > _LISTED)
        return [f"{names}{more} {'were' if len(skipped) > 1 else 'was'} skipped"]

    def understood(self) -> list[str]:
        """How the tables were read, with equal accounts said once."""
        counts = Counter(self.samples.understood)
        return [f"{counted(n, 'table')}, each {a}" if n > 1 else a for a, n in counts.items()]

    def _add_file(self, file: File) -> str:
        """Returns why an optional file was not read, if it was not."""
        data = file.read()
        if file.path.suffix.lower() == ".npz" and is_saved_flight(io.BytesIO(data)):
            self.add_flight(file.load(Flight.load))
            return ""
        with located(file.path):
            try:
                self.add_tables(tables_in(file, data, self._options))
            except NoLayoutError as error:
                if not file.optional:
                    raise
                return str(error)
        return ""

    def _add_samples(self, more: Samples) -> None:
        self.samples.tracks += more.tracks
        for track in more.tracks:
            duration = float(track.times[-1]) - float(track.times[0])
            self._count_in(track.name, len(track.times), duration)
        self.samples.understood += more.understood
        self.samples.notes += more.notes
        self.samples.onboard |= more.onboard
        self.samples.assumed |= more.assumed

    def _count_in(self, name: str, samples: int, duration: float) -> None:
        if self.pieces and self.samples.tracks:
            raise InputError("Crazyswarm pieces and tables of samples cannot be judged together")
        if name in self._names:
            raise InputError(f"there are two trajectories for {name}; remove or rename one")
        self._names.add(name)
        self._count, self._longest = self._count + samples, max(self._longest, duration)
        check_samples(self._count)
        check_size(self._longest * self._options.time_scale, len(self._names))
