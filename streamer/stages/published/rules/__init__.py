"""One weight update a file.

All but the finite-memory filter have the form w += gain × error, with a gain that depends on the
references alone. A rule therefore computes its gains once, and they serve all EEG channels.
"""

from typing import Annotated

from pydantic import Field

from streamer.stages.published.rules.hinf_ew import HinfEwSettings
from streamer.stages.published.rules.hinf_fm import HinfFmSettings
from streamer.stages.published.rules.hinf_tv import HinfTvSettings
from streamer.stages.published.rules.lms import LmsSettings
from streamer.stages.published.rules.nlms import NlmsSettings
from streamer.stages.published.rules.rls import RlsSettings

AnyRule = Annotated[
    LmsSettings | NlmsSettings | RlsSettings | HinfTvSettings | HinfEwSettings | HinfFmSettings,
    Field(discriminator="kind"),
]
