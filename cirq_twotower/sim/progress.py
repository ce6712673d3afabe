"""A progress bar that costs nothing unless it is asked for."""

from typing import Any

import tqdm.auto


def progress_bar(total: float | None, unit: str, shown: bool) -> Any:
    """A tqdm bar on standard error, to use in a `with` block."""
    return tqdm.auto.tqdm(total=total, unit=unit, disable=not shown, leave=False)
