"""An aim on the network, for requests, the status and events alike."""

from pydantic import BaseModel, Field


class AimFields(BaseModel, json_schema_serialization_defaults_required=True):
    azimuth: float | None = Field(
        default=None,
        description="Degrees from +x towards +y. Null: the main talker, until they are found.",
    )
    elevation: float = Field(default=0.0, description="Degrees from the xy plane towards +z.")
    distance: float | None = Field(default=None, description="Metres. Null: far away.")
    track: bool = Field(default=True, description="Follow the talker as they move.")
    anyone: bool = Field(default=False, description="The voice is whoever is speaking.")
    within: float | None = Field(
        default=None, description="With `anyone`: only talkers this many degrees from `azimuth`."
    )
    ignore: list[float] = Field(
        default=[], description="Azimuths whose talkers are never chosen or locked on."
    )
