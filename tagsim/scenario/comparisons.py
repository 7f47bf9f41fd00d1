"""The file format of one of a scenario's `comparisons`."""

from typing import Annotated, Any, Literal

from pydantic import Field, GetJsonSchemaHandler, PlainValidator, WithJsonSchema, model_validator

from ..io.errors import Problem
from .fields import Name, Section


def _c_hat(written: Any) -> float | str:
    if written == "estimate":
        return "estimate"
    if isinstance(written, bool) or not isinstance(written, int | float) or not 1 <= written < float("inf"):
        raise Problem(f"ĉ must be a number from 1 up, or 'estimate'; found {written!r:.60}.")
    return float(written)


_SCHEMA_OF_C_HAT = {"anyOf": [{"type": "number", "minimum": 1}, {"const": "estimate"}]}
CHat = Annotated[float | str, PlainValidator(_c_hat), WithJsonSchema(_SCHEMA_OF_C_HAT)]


class ComparisonSection(Section):
    """Rival estimators. A plain list of them will do."""

    estimators: Annotated[list[Name], Field(min_length=2)]
    criterion: Literal["qaicc", "aicc", "aic", "loo", "waic", "dic"] | None = Field(
        None, description="Whose weights average the estimates. By default the first of these that the rivals have."
    )
    c_hat: CHat | None = Field(None, description="ĉ for QAICc: a number from 1 up, or `estimate`.")

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, node: Any) -> Any:
        return {"estimators": node} if isinstance(node, list | tuple) else node

    @model_validator(mode="after")
    def _c_hat_goes_with_qaicc(self) -> "ComparisonSection":
        if self.criterion == "qaicc" and self.c_hat is None:
            raise Problem("qaicc needs ĉ. Add `c_hat`, as a number or as `estimate`.", "criterion")
        if self.criterion not in (None, "qaicc") and self.c_hat is not None:
            raise Problem("with `c_hat` the weights are those of qaicc. Remove one of the two.", "criterion")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler.resolve_ref_schema(handler(core_schema))
        return {"anyOf": [schema["properties"]["estimators"], dict(schema)]}
