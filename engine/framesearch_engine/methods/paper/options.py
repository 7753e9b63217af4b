"""The variants and constants of the paper's method."""

from typing import Annotated

from pydantic import Field

from ...checking import Checked

_Size = Annotated[float, Field(ge=1e-100, le=1e100)]


class PaperOptions(Checked):
    perturb: bool = True
    rotate: bool = True
    frame_size: _Size = 1.0  # The first h.
    min_frame_size: _Size = 1e-10  # h_min
    perturbation_radius: _Size = 1.0  # The first h_meso.
    max_perturbation_radius: _Size = 10.0  # H_upr
    frame_reach: _Size = 2.0  # K
    ray_growth: Annotated[float, Field(ge=1.1, le=100)] = 2.0  # rho
