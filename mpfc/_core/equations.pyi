from mpfc._checks import Field
from mpfc._core.mesh import Mesh
from mpfc._implicit.problem import Problem

class Equations:
    mesh: Mesh
    problem: Problem
    v: Field
    def __init__(self, mesh: Mesh, problem: Problem, v: Field) -> None: ...
