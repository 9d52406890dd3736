"""The `solver` key of a study. The defaults need no tuning."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bednet.inputs.schema import Number, Section


class Settings(Section):
    method: Literal["auto", "newton", "relaxed_sweep", "semi_implicit", "constant"] = "auto"
    tolerance: Number = Field(1e-4, ge=1e-9, le=1e-2)  # on the objective's relative error, and on the residual
    max_iterations: int = Field(300, ge=1, le=100_000)  # for each method on each mesh
    level: Number | dict[str, Number] | None = None  # `constant`: one level, or one for each control
    steps: int = Field(1000, ge=2, le=200_000)  # `relaxed_sweep` and `semi_implicit`: their fixed mesh
    relaxation: Number = Field(0.5, gt=0, le=1)  # the same two: the weight of the new control

    @model_validator(mode="after")
    def _level_goes_with_constant(self) -> Self:
        if (self.method == "constant") != (self.level is not None):
            raise ValueError("'method: constant' and 'level' go together")
        return self
