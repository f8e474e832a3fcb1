"""Settings for reading files."""

from pydantic import Field

from ecgpipe.config.base import Section


class EdanSettings(Section):
    """The layout of EDAN's own files, where it differs from the one that ecgpipe assumes.

    configs/default.yaml and the API reference list every setting, with its meaning.

    Example:
        >>> EdanSettings(uv_per_count=2.5).uv_per_count
        2.5
    """

    offset_bytes: int | None = Field(None, ge=0, description="Where the samples start. Resting 2031, Holter 0.")
    samples_per_lead: int | None = Field(None, ge=1, description="Resting 10000; Holter from its size.")
    uv_per_count: float | None = Field(None, gt=0, description="The scale. Resting 2.52; Holter unknown.")
    fs: float | None = Field(
        None, ge=100, le=20_000, description="The rate in Hz. Resting 1000; Holter from its header."
    )
    stored_channels: int | None = Field(None, ge=1, le=12, description="Channels in a Holter's ecgraw.dat.")
