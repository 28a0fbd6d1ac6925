"""`make train`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from training.recipe import Recipe, train

_SHIPPED = Path(__file__).parents[1] / "streamer/stages/eog/weights.npz"


def main(
    output: Annotated[Path, typer.Option(help="By default, the package's own weights.")] = _SHIPPED,
    folder: Annotated[
        Path, typer.Option(help="Keeps the finished parts. Empty it when the code has changed.")
    ] = Path("build/training"),
    seed: Annotated[int, typer.Option(min=0)] = Recipe.seed,
) -> None:
    """Train the eye stage's networks on simulated signal."""
    if not output.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {output.parent}")
    np.savez(output, allow_pickle=False, **train(Recipe(seed), folder))
    print(f"wrote {output}")


if __name__ == "__main__":
    typer.run(main)
