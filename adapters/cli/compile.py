"""`eeg-streamer compile`."""

from ..logs import show_compiling


def compile() -> None:
    """Compile the filters now, so that the first start is quick."""
    from ..compiling import compile_everything

    show_compiling()
    compile_everything()
