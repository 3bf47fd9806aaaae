import subprocess
import sys

import pytest

SCRIPT = """
import sys
import pandas as pd
from expectations.suites import Suite, gxe
assert "great_expectations" not in sys.modules
halves = {"values": [1, 2], "weights": [0.5, 0.5]}
divergence = gxe.ExpectColumnKLDivergenceToBeLessThan(column="x", partition_object=halves, threshold=0.1)
assert not {"scipy.stats", "altair", "boto3"} & set(sys.modules)
found = [Suite([divergence]).results(pd.DataFrame({"x": x}))[0].success for x in ([1, 2], [1] * 9 + [2])]
assert found == [True, False]
import boto3, scipy.stats
assert boto3.__file__ and scipy.stats.__file__
"""


@pytest.mark.services
def test_a_library_that_was_left_out_is_there_when_an_expectation_needs_it():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
