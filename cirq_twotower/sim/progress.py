"""Signs of progress on standard error, which cost nothing unless they are asked for."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import tqdm.auto

_SECONDS_PER_TICK = 0.5


def progress_bar(total: float | None, unit: str, shown: bool) -> Any:
    """A tqdm bar on standard error, to use in a `with` block."""
    return tqdm.auto.tqdm(total=total, unit=unit, disable=not shown, leave=False)


@contextlib.contextmanager
def stages(first: str, shown: bool, delay: float = 0) -> Iterator[Callable[[str], None]]:
    """A line with the present stage and a clock, which runs on even while one step takes long.

    It appears after `delay` seconds. The function that it gives names the next stage.
    """
    if not shown:
        yield lambda _: None
        return
    done = threading.Event()
    settings = {"bar_format": "{desc} [{elapsed}]", "leave": False, "miniters": 0, "delay": delay}
    with tqdm.auto.tqdm(desc=first, **settings) as line:

        def tick() -> None:
            while not done.wait(_SECONDS_PER_TICK):
                line.update(0)

        def begin(stage: str) -> None:
            line.set_description_str(stage, refresh=not delay)

        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield begin
        finally:
            done.set()
            clock.join()
