"""One weight update a file.

All but the finite-memory filter have the form w += gain × error, with a gain that depends on the
references alone. A rule therefore computes its gains once, and they serve all EEG channels.
"""

from typing import Annotated

from pydantic import Field

from streamer.rules.hinf_ew import HinfEwSettings
from streamer.rules.hinf_fm import HinfFmSettings
from streamer.rules.hinf_tv import HinfTvSettings
from streamer.rules.lms import LmsSettings
from streamer.rules.nlms import NlmsSettings
from streamer.rules.rls import RlsSettings

AnyRule = Annotated[
    LmsSettings | NlmsSettings | RlsSettings | HinfTvSettings | HinfEwSettings | HinfFmSettings,
    Field(discriminator="kind"),
]
