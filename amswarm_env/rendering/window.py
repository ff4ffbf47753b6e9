"""A live window, on the standard library's Tk."""

import contextlib
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from amswarm_env._io.checks import InputError, number

_INSTEAD = 'use render_mode="rgb_array", or `amswarm run --video FILE`'


class Window:
    """Shows frames, at most `fps` a second. Once the user has closed it, `show` does nothing."""

    def __init__(self, *, fps: float = 10.0) -> None:
        self._period = 1 / number("fps", fps, 1e-3)
        self._due = 0.0
        try:
            import tkinter
        except ImportError:
            raise InputError(
                f"a window needs Python's tkinter (on Debian, python3-tk); or {_INSTEAD}"
            ) from None
        try:
            self._root: Any = tkinter.Tk()
        except tkinter.TclError as error:
            raise InputError(f"cannot open a window ({error}); {_INSTEAD}") from None
        self._root.title("amswarm-env")
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        self._root.bind("<Escape>", lambda _: self.close())
        self._photo: Any = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._photo, borderwidth=0).pack()

    def show(self, image: NDArray[np.uint8]) -> None:
        """Display an RGB `image` (H, W, 3), after waiting out the previous frame's time."""
        if self._root is None:
            return
        picture = Image.fromarray(image).convert("RGB")
        time.sleep(max(0.0, self._due - time.monotonic()))
        self._due = time.monotonic() + self._period
        self._photo.configure(data=b"P6 %d %d 255\n" % picture.size + picture.tobytes())
        self._root.update()

    def close(self) -> None:
        """Close the window; calling this again is safe."""
        import tkinter

        root, self._root, self._photo = self._root, None, None
        if root is not None:
            with contextlib.suppress(tkinter.TclError):
                root.destroy()
