"""The options of the NUTS and HMC samplers, which users pass as `sampler=`."""

from dataclasses import dataclass

from impactzoo.data.arguments import fraction, whole_number


@dataclass(frozen=True)
class NUTS:
    """The No-U-Turn sampler.

    A higher `target_accept` takes smaller steps, and so diverges less often. A draw takes at
    most 2^`max_tree_depth` steps. `dense_mass=None` adapts a dense mass matrix unless the model
    has hundreds of parameters. A model may have faster coordinates for the same posterior, and
    `reparameterize=False` runs on its plain program instead, as `sampler="nuts"` does.
    """

    target_accept: float = 0.8
    max_tree_depth: int = 10
    dense_mass: bool | None = None
    reparameterize: bool = True

    def __post_init__(self) -> None:
        fraction("target_accept", self.target_accept)
        whole_number("max_tree_depth", self.max_tree_depth)


@dataclass(frozen=True)
class HMC:
    """Hamiltonian Monte Carlo with `steps` leapfrog steps a draw on average.

    The number is drawn afresh each time, since a fixed one can keep returning to its start.
    The other arguments are as for `NUTS`.
    """

    target_accept: float = 0.8
    steps: int = 16
    dense_mass: bool | None = None
    reparameterize: bool = True

    def __post_init__(self) -> None:
        fraction("target_accept", self.target_accept)
        whole_number("steps", self.steps)


Sampler = str | NUTS | HMC
