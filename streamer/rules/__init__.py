"""One weight update a file.

Every rule has the form w += gain × error, with a gain that depends on the references alone. A rule
therefore computes its gains once, and they serve all EEG channels.
"""

from typing import Annotated

from pydantic import Field

from streamer.rules.lms import LmsSettings

AnyRule = Annotated[LmsSettings, Field(discriminator="kind")]
