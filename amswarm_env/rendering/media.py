"""Pictures and videos of a recorded flight."""

import contextlib
import math
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import PIPE, Popen
from typing import BinaryIO

import numpy as np
from PIL import Image

from amswarm_env._io.checks import InputError
from amswarm_env._io.drafts import draft_in
from amswarm_env._io.files import atomic_write
from amswarm_env.rendering.recording import Recording

PICTURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
VIDEO_SUFFIXES = (".gif", ".mp4")

_GIF_RATE, _MP4_RATE = 10, 30  # frames a second
_MAX_GIF_FRAMES = 1200  # Pillow holds all of a GIF in memory; longer flights play faster
_HOLD = 1.0  # s on the last frame


def save_picture(recording: Recording, path: Path) -> None:
    """Write the whole flight as one picture; `path` ends in one of `PICTURE_FORMATS`."""
    image = Image.fromarray(recording.overview())
    with atomic_write(path) as file:
        image.save(file, PICTURE_FORMATS[path.suffix.lower()])


def save_video(recording: Recording, path: Path, progress: Callable[[int, int], None]) -> None:
    """Write the flight in real time; `path` ends in one of `VIDEO_SUFFIXES`."""
    is_gif = path.suffix.lower() == ".gif"
    count = 1 + math.ceil(recording.duration * (_GIF_RATE if is_gif else _MP4_RATE) - 1e-6)
    if is_gif:
        count = min(count, _MAX_GIF_FRAMES)

    def frames() -> Iterator[Image.Image]:
        for done, time in enumerate(np.linspace(0, recording.duration, count)):
            progress(done, count)
            yield Image.fromarray(recording.frame(time))

    with atomic_write(path) as file:
        if is_gif:
            _write_gif(frames(), count, _palette(recording), file)
        else:
            file.write(_mp4(frames(), path.parent))


def _palette(recording: Recording) -> Image.Image:
    """One palette for all frames: what stands still then neither flickers nor is stored twice."""
    samples = [recording.frame(share * recording.duration) for share in (0.3, 0.6, 1.0)]
    pixels = np.concatenate(samples).reshape(-1, 3).astype(np.uint32)
    codes, counts = np.unique(pixels @ np.array([1 << 16, 1 << 8, 1]), return_counts=True)
    # By the plain counts, the dark background would take nearly every entry.
    codes = np.repeat(codes, np.sqrt(counts).astype(int))
    colours = np.stack([codes >> 16, codes >> 8, codes], axis=-1).astype(np.uint8)
    return Image.fromarray(colours[None]).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=4)


def _write_gif(
    frames: Iterator[Image.Image], count: int, palette: Image.Image, file: BinaryIO
) -> None:
    indexed = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 // _GIF_RATE] * (count - 1) + [round(1000 * _HOLD)]
    next(indexed).save(
        file, "GIF", save_all=True, append_images=indexed, duration=durations, loop=0
    )


def _mp4(frames: Iterator[Image.Image], folder: Path) -> bytes:
    """The contents of an MP4 file. FFmpeg must be able to seek, so it gets a draft in `folder`."""
    frame = next(frames)
    with draft_in(folder) as draft:
        # Not `imageio_ffmpeg.write_frames`, which ignores the exit status. And only a name of
        # ours: FFmpeg reads options and protocols into file names.
        command = [*_ffmpeg(*frame.size), draft.name]
        with Popen(command, cwd=folder, stdin=PIPE, stderr=PIPE) as encoder:
            assert encoder.stdin
            try:
                with contextlib.suppress(OSError):  # it has stopped, and its status says why
                    encoder.stdin.write(frame.tobytes())
                    for frame in frames:
                        encoder.stdin.write(frame.tobytes())
                    for _ in range(round(_HOLD * _MP4_RATE)):
                        encoder.stdin.write(frame.tobytes())
                errors = encoder.communicate()[1].decode(errors="replace").strip()
            finally:
                encoder.kill()
        if encoder.returncode:
            cause = errors.splitlines()[-1] if errors else "no message"
            raise OSError(f"FFmpeg stopped with status {encoder.returncode} ({cause})")
        return draft.read_bytes()


def _ffmpeg(width: int, height: int) -> list[str]:
    """The command that encodes RGB frames from standard input, but for the file's name."""
    import imageio_ffmpeg

    try:
        program = shutil.which(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        program = None
    if program is None:
        raise InputError("an MP4 needs the ffmpeg program; install it, or ask for a .gif")
    options = (
        "-loglevel error -xerror "  # without -xerror, older versions exit with 0 on a full disk
        f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_MP4_RATE} -i - "
        "-c:v libx264 -pix_fmt yuv420p -crf 20 -preset veryfast -movflags +faststart -f mp4"
    )
    return [os.path.abspath(program), *options.split()]
