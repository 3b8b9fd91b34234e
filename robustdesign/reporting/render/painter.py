"""Drawing a run's one PNG in a second process, which imports matplotlib while the first starts up.

That import would otherwise be a sixth of a quick search. Run as a module, this is that process.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from robustdesign.reporting.blocks import Chart, Mark
from robustdesign.system import thread_count

_waiting: ContextVar["subprocess.Popen[bytes] | None"] = ContextVar("painter", default=None)


@contextmanager
def painter_waiting() -> Iterator[None]:
    """Keep a process ready for the first `png` in this block, if there is a core to spare."""
    if thread_count() < 2 or "matplotlib" in sys.modules:
        yield
        return
    command = [sys.executable, "-P", "-m", __name__]  # -P: nothing comes from the working folder
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # idle threads would spin on the run's core
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere, env=env) as process:
        token = _waiting.set(process)
        try:
            yield
        finally:
            _waiting.reset(token)
            process.kill()


def png(chart: Chart) -> Callable[[], bytes]:
    """Have the waiting process begin a chart. The result fetches it, or draws it if that fails."""
    if (process := _waiting.get()) and process.poll() is not None:
        process = None
    if process and process.stdin:
        with suppress(OSError):
            process.stdin.write(pickle.dumps(chart))
            process.stdin.flush()

    def fetch() -> bytes:
        if process and (content := process.communicate()[0]) and process.returncode == 0:
            return content
        from robustdesign.reporting.render.figures import image

        return image(chart, "png")

    return fetch


def _serve() -> None:
    import gc

    from robustdesign.reporting.render.figures import image

    gc.disable()
    mark = Mark(kind="points", label="Fonts", x=[0.0], y=[0.0], x_ranges=[(0.0, 1.0)])
    image(Chart(name="", title="Loads the fonts", x_label="x", y_label="y", marks=[mark]), "png")
    sys.stdout.buffer.write(image(pickle.load(sys.stdin.buffer), "png"))
    sys.stdout.flush()
    os._exit(0)  # the run is waiting, and there is nothing to clean up


if __name__ == "__main__":
    _serve()
