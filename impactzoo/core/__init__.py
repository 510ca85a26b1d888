"""The contract between a model and the rest of the library.

A `Model` holds the user's choices. Binding it to a table gives a `Problem`, which holds a NumPyro
program and its arguments. Draws of that program make a `Fit`. A new model subclasses `Model` and
writes `prepare`; every other hook of the three classes has a default.
"""

from impactzoo.core.fit import Fit
from impactzoo.core.model import Model
from impactzoo.core.problem import Problem
from impactzoo.data.columns import counts, numbers

__all__ = ["Fit", "Model", "Problem", "counts", "numbers"]
