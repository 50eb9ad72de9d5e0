import numpy as np
import pytest

import estiflow
from estiflow.diagram import catalog
from support import run

STEPS = 40


@pytest.mark.parametrize("name", catalog.graphs())
@pytest.mark.long
def test_every_case_runs_alike_on_both_engines(name):
    diagram, rng = estiflow.load(name, steps=STEPS), np.random.default_rng(0)
    for case in diagram.cases or [None]:
        shapes = diagram._design.model(case).graph.inputs
        inputs = {port: rng.normal(size=(STEPS, *(shape or ()))) for port, shape in shapes.items()}
        inputs = {} if diagram._design.document.simulates else inputs
        result = run(diagram, inputs, case=case, runs=1)
        assert result
        for output, values in result.items():
            assert values.shape[:2] == (1, STEPS), output
            assert np.isfinite(values).any(), output
