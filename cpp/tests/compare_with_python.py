"""Checks that the C++ example, which the arguments run, continues a chart that Python saved."""

import subprocess
import sys
import tempfile

import numpy as np

import hdspc

x = np.random.default_rng(0).standard_normal((300, 41))
x[:, 0], x[:, 1], x[::7, 2] = np.exp(x[:, 0]), 0.1, np.nan
x[:, 3] += x[:, 4].cumsum()
x[250:, 3:] += 1

for settings in {}, {"detect": ("shift", "drift", "spike"), "decorrelate": True}, {"auto": True}:
    chart = hdspc.Chart(**settings)
    chart.fit(x[:100]).monitor(x[100:150])
    rows = "\n".join(" ".join(map(str, row)) for row in x[150:])
    with tempfile.TemporaryDirectory() as folder:
        chart.save(model := f"{folder}/line.hdspc")
        printed = subprocess.check_output([*sys.argv[1:], model], input=rows, text=True)
    np.testing.assert_allclose(
        np.array(printed.split(), float), chart.monitor(x[150:]).z, atol=1e-8
    )
print("C++ and Python agree")
