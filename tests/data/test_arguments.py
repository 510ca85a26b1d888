import math

import numpy as np
import pandas as pd
import pytest

from impactzoo.data.arguments import choice, fraction, names, positive, whole_number
from impactzoo.data.errors import DataError


def test_good_values_come_back_as_plain_python():
    results = [
        whole_number("n", np.int64(3)),
        whole_number("n", 0.0, minimum=0),
        positive("x", np.float32(2)),
        fraction("p", 1, closed=True),
        choice("c", np.str_("log"), (None, "log")),
        choice("c", None, (None, "log")),
        names("columns", "ab"),
        names("columns", pd.Index([0, "b"])),
    ]
    assert repr(results) == "[3, 0, 2.0, 1.0, 'log', None, ('ab',), ('0', 'b')]"


@pytest.mark.parametrize("check", [whole_number, positive, fraction])
@pytest.mark.parametrize("value", [True, np.True_, "1", None, 0, -1, math.nan, math.inf, [1]])
def test_bad_numbers_are_refused(check, value):
    with pytest.raises(DataError, match=r"size is .+\. Give"):
        check("size", value)


def test_errors_name_argument_value_and_remedy():
    with pytest.raises(DataError, match=r"draws is 2\.5\. Give a whole number of at least 1"):
        whole_number("draws", 2.5)
    with pytest.raises(DataError, match=r"interval is 1\. .*excluded"):
        fraction("interval", 1)
    with pytest.raises(DataError, match=r"priors is 'R'\. Did you mean 'r'\? .* 'r', 'paper'"):
        choice("priors", "R", ("r", "paper"))
    with pytest.raises(DataError, match="controls has '0' more than once"):
        names("controls", [0, "0"])
    with pytest.raises(DataError, match="list of names"):
        names("controls", None)
