"""The section `space`, as it is written."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator, model_validator

from ...io.errors import Problem
from ...parameters.distributions import FAMILIES
from ...parameters.units import DISTANCE, SIGNED
from ..fields import Degrees, Label, Name, Section

Pair = Annotated[list[Degrees], Field(min_length=2, max_length=2)]


class FieldSection(Section):
    file: Name = Field(description="CF NetCDF, or a table with a row for each cell and time.")
    variable: Name | None = Field(None, description="Its variable or column, if it has several.")
    depth: float | str | None = Field(None, description="Such as `50 m`, if it has several. The nearest level is read.")
    unit: Name | None = Field(None, description="The unit of its values, if the file gives none or a wrong one.")

    @field_validator("depth", mode="before")
    @classmethod
    def _a_depth(cls, written: object) -> object:
        _metres_of(written)
        return written

    @property
    def metres_deep(self) -> float | None:
        """The depth, if one is given."""
        return None if self.depth is None else _metres_of(self.depth)


def _metres_of(depth: object) -> float:
    """A bare number is in metres."""
    written = f"{depth} m" if isinstance(depth, int | float) else depth
    try:
        return round(DISTANCE.parse(written) * 1000, 6)
    except Problem:
        raise Problem(f"expected a depth below the surface, such as '50 m'; found '{depth!s:.60}'.") from None


class LandSection(Section):
    file: Name | None = Field(None, description="GeoJSON polygons.")
    missing: Label | None = Field(None, description="Or a field that has no value on land.")

    @model_validator(mode="after")
    def _one_form(self) -> "LandSection":
        if (self.file is None) == (self.missing is None):
            raise Problem("give either `file`, or under `missing` a field that has no value on land.")
        return self


class AreasSection(Section):
    file: Name = Field(description="GeoJSON polygons.")
    name: Name = Field("name", description="The property that names each.")
    elsewhere: Label = Field("elsewhere", description="The name of the area outside them all.")


class CurrentsSection(Section):
    east: Label = Field(description="The field that holds the eastward current.")
    north: Label


def _file_or_number(node: object) -> FieldSection | float:
    if isinstance(node, dict):
        return FieldSection.model_validate(node)
    return SIGNED.parse(node)


FileOrNumber = Annotated[
    FieldSection | float, PlainValidator(_file_or_number), WithJsonSchema({"type": ["object", "number"]})
]


class SpaceSection(Section):
    longitude: Pair = Field(description="The western and eastern edges.")
    latitude: Pair = Field(description="The southern and northern edges.")
    edges: Literal["reflecting", "absorbing"] = "reflecting"
    land: LandSection | None = None
    areas: AreasSection | None = None
    fields: dict[Label, FileOrNumber] = Field({}, description="Each is a file, or one number for a uniform field.")
    currents: CurrentsSection | None = None
    effort: dict[Label, FieldSection] = Field({}, description="For each fleet.")

    @field_validator("latitude")
    @classmethod
    def _south_to_north(cls, pair: list[float]) -> list[float]:
        south, north = pair
        if not -85 <= south < north <= 85:
            raise Problem("give the southern edge and then the northern, between −85 and 85.")
        return pair

    @field_validator("longitude")
    @classmethod
    def _west_to_east(cls, pair: list[float]) -> list[float]:
        west, east = pair
        if west == east:
            raise Problem("give the western edge and then the eastern, such as [170, -150] across the date line.")
        return pair

    @field_validator("fields")
    @classmethod
    def _plain_names(cls, fields: dict[str, FieldSection | float]) -> dict[str, FieldSection | float]:
        for name in fields:
            if name in FAMILIES or "." in name:
                raise Problem("a field is not named like a distribution, or with a dot. Rename it.", name)
        return fields

    def as_written(self) -> dict[str, Any]:
        """The keys that were given, as plain data."""
        return self.model_dump(exclude_unset=True, warnings=False)

    def files(self) -> list[str]:
        """Every file that the section names."""
        rasters = [field for field in self.fields.values() if isinstance(field, FieldSection)]
        parts = (self.land, self.areas, *rasters, *self.effort.values())
        return [part.file for part in parts if part and part.file]
