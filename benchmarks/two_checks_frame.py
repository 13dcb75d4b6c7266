"""A portal frame in OpenSeesPy with second-order effects, for the measurement of shared calls."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "problems"))
from _opensees import empty_model

HEIGHT, SPAN, AREA = 4.0, 6.0, 8e-3  # m and m²


def respond(E: float, Ic: float, Ib: float, H: float, q: float) -> tuple[float, float]:
    """The sway of the beam (m), and the moment at the head of the leeward column (kNm)."""
    ops = empty_model(2, 3)
    for node, place in enumerate([(0, 0), (0, HEIGHT), (SPAN, HEIGHT), (SPAN, 0)], start=1):
        ops.node(node, *map(float, place))
    ops.fix(1, 1, 1, 0)
    ops.fix(4, 1, 1, 0)
    ops.geomTransf("PDelta", 1)
    for element, (start, end, inertia) in enumerate([(1, 2, Ic), (2, 3, Ib), (4, 3, Ic)], start=1):
        ops.element("elasticBeamColumn", element, start, end, AREA, E, inertia, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, H, 0.0, 0.0)
    ops.eleLoad("-ele", 2, "-type", "-beamUniform", -q)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-12, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    if ops.analyze(1):
        raise RuntimeError("The analysis did not converge.")
    return ops.nodeDisp(2, 1), abs(ops.eleForce(3, 6))
