"""From drones' samples to paths, with the doubts that only all of them together can raise."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env.validation._curve import SPARSE
from amswarm_env.validation.formats.tracks import Samples, Track
from amswarm_env.validation.options import CLOCKS, ReadOptions
from amswarm_env.validation.paths import TickPaths, check_size, from_samples, natural_order

_MIN_TOP_SPEED = 0.02  # m/s; a flight at up to 20 m/s is slower if milliseconds are read as seconds
_MIN_MILLISECONDS = 100  # no flight lasts fewer milliseconds
_MIN_STEP, _MAX_SPEED = 1e-3, 1000.0  # s between rows, and m/s; days read as seconds pass both
_MAX_HEIGHT = 50.0  # m; a flight above 0.5 m is higher if centimetres are read as metres
_TOGETHER = 0.05  # s between the first rows of logs
_DROPOUT = 0.5  # s
_NOISY = 0.003  # m; the follower evens out less than this


def check_units(samples: Samples, *, has_scene: bool) -> None:
    """Ask for a unit that is not given, if the usual one makes the flight absurd."""
    moving = [track for track in samples.tracks if len(track.times) > 1]
    if "s" in samples.assumed and moving:
        step = np.median(np.concatenate([np.diff(track.times) for track in moving]))
        speed = max(_top_speed(track) for track in moving)
        duration = max(float(track.times[-1]) - float(track.times[0]) for track in moving)
        if duration >= _MIN_MILLISECONDS and step >= 0.5 and 0 < speed < _MIN_TOP_SPEED:
            raise InputError(
                f"the times have no unit, and if they are seconds no drone exceeds "
                f"{1000 * speed:.2g} mm/s; give the unit, as with --units ms or --units s, or "
                "for a count of steps the steps a second with --rate"
            )
        if step < _MIN_STEP and speed > _MAX_SPEED:
            raise InputError(
                f"the times have no unit, and if they are seconds a drone reaches {speed:.0f} m/s; "
                "if they are a spreadsheet's days, write them as clock times or as seconds"
            )
    height = max(float(track.positions[:, 2].max()) for track in samples.tracks)
    if "m" in samples.assumed and height >= _MAX_HEIGHT and not has_scene:
        raise InputError(
            f"the positions have no unit, and if they are metres a drone flies {height:g} m high; "
            "give the unit, as with --units mm or --units m"
        )


def likely_clocks(samples: Samples, options: ReadOptions) -> Sequence[str]:
    """The clocks that the drones' times may be on."""
    if options.clock:
        return [options.clock]
    begins = [float(track.times[0]) for track in samples.tracks]
    ends = [float(track.times[-1]) for track in samples.tracks]
    if not samples.onboard or max(begins) - min(begins) <= _TOGETHER:
        return ["shared"]
    return CLOCKS if max(begins) < min(ends) else ["own"]


def sampled_paths(samples: Samples, clock: str, time_scale: float) -> TickPaths:
    """The paths through the samples, in natural order of the drones' names."""
    tracks = sorted(samples.tracks, key=lambda track: natural_order(track.name))
    begin = min(float(track.times[0]) for track in tracks)
    origins = [float(track.times[0]) if clock == "own" else begin for track in tracks]
    spans = [float(track.times[-1]) - own for track, own in zip(tracks, origins, strict=True)]
    check_size(max(spans) * time_scale, len(tracks))
    tracks = [
        dataclasses.replace(track, times=(track.times - origin) * time_scale)
        for track, origin in zip(tracks, origins, strict=True)
    ]
    paths = from_samples(*zip(*((t.name, t.times, t.positions) for t in tracks), strict=True))
    if clock == "own":
        origin = ["each drone has its own clock, and its first sample is taken as time 0"]
    else:
        origin = [f"time 0 here is time {begin:.14g} s of the source"] if begin else []
    notes = (*dict.fromkeys(samples.notes), *_gaps(tracks), *_noise(tracks))
    return dataclasses.replace(paths, understood=(*origin, *paths.understood), notes=notes)


def _top_speed(track: Track) -> float:
    with np.errstate(over="ignore", invalid="ignore"):  # `TickPaths` refuses such numbers
        steps = np.linalg.norm(np.diff(track.positions, axis=0), axis=1)
        return float((steps / np.diff(track.times)).max())


def _gaps(tracks: Sequence[Track]) -> Iterator[str]:
    """Remarks on the times for which a log does not say where a drone was."""
    late = max(tracks, key=lambda track: track.times[0])
    if late.times[0] > _DROPOUT:
        yield (
            f"{late.name} has no samples before {late.times[0]:.2f} s, and waits at its first "
            "position until then; if the drones' clocks differ, add --clock own"
        )
    for track in tracks:
        gaps = np.diff(track.times)
        if len(gaps) and gaps.max() > max(_DROPOUT, 20 * np.median(gaps)):
            yield (
                f"{track.name} has no samples for {gaps.max():.2f} s after "
                f"{track.times[np.argmax(gaps)]:.2f} s; what it did then is not known"
            )
            return


def _noise(tracks: Sequence[Track]) -> Iterator[str]:
    """Noise is not smoothed away, since nothing tells it from a jolt that the drone must fly."""
    scatter, name = max((_scatter(track), track.name) for track in tracks)
    if scatter >= _NOISY:
        yield (
            f"the samples of {name} scatter by about {1000 * scatter:.0f} mm. They are followed as "
            "they are, so this noise adds to the flown speed, thrust and tracking error; to judge "
            "the flight without it, smooth the log first"
        )


def _scatter(track: Track) -> float:
    """The noise's standard deviation, from how far each sample is off its neighbours' cubic."""
    count = len(track.times) - 4
    if count < 20 or np.median(np.diff(track.times)) > SPARSE:
        return 0.0
    times = [track.times[first : first + count] for first in range(5)]
    with np.errstate(all="ignore"):
        # The weights of the fourth divided difference, which is 0 for a cubic.
        weights = 1 / np.array([math.prod(own - t for t in times if t is not own) for own in times])
        weights /= np.linalg.norm(weights, axis=0)
    off = np.sum([weights[i, :, None] * track.positions[i : i + count] for i in range(5)], axis=0)
    # Nine in ten normal errors lie within 1.645 deviations. A median would miss a log's bursts.
    return float(np.quantile(np.abs(off), 0.9, axis=0).max() / 1.645)
