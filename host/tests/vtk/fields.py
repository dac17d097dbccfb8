"""Reads a run's fields with VTK, and compares what VTK interpolates inside cells with the exact flow.

meshio must find the same cells and values.
"""

import itertools
import json
import math
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import (
    VTK_LAGRANGE_TETRAHEDRON,
    VTK_LAGRANGE_TRIANGLE,
)
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import (
    vtkXMLPUnstructuredGridReader,
    vtkXMLUnstructuredGridReader,
)


@dataclass
class Flow:
    """A manufactured flow, in expressions that both slabflow and Python read."""

    name: str
    settings: str
    exact: dict[str, list[str]]
    times: list[float]
    size: float
    tolerance: float


# The first two lie in the discrete space, so only single precision separates them from the files. No
# symmetry of a cell maps them to themselves, so any node out of order shows.
FLOWS = [
    Flow(
        "2D, unsteady",
        """mesh = { generator = "box", lower = [0.5, 0], upper = [2, 1], cells = [3, 2] }
        time = { end = 1, slabs = 2, degree = 1 }
        adapt.max_loops = 1""",
        {
            "velocity": ["t*(x**3 + y**2)", "t*(x - 3*x**2*y)"],
            "pressure": ["t*(x*y + x**2)"],
            "vorticity": ["t*(1 - 6*x*y - 2*y)"],
        },
        times=[1 / 3, 2 / 3, 1],
        size=1.5,
        tolerance=1e-5,
    ),
    Flow(
        "3D",
        """mesh = { generator = "box", lower = [0, 0, 0], upper = [1, 0.5, 1.5], cells = [2, 1, 2] }
        adapt.max_loops = 1""",
        {
            "velocity": ["y**3 + y*z + x**2", "z**3 - 2*x*y", "x**3*y"],
            "pressure": ["x*z - y**2"],
            "vorticity": ["x**3 - 3*z**2", "y - 3*x**2*y", "-2*y - 3*y**2 - z"],
        },
        times=[0],
        size=0.75,
        tolerance=1e-5,
    ),
    Flow(
        "2D, curved and adapted",
        """mesh.generator = "dfg-2d"
        element.degree = 5
        marking.name = "fixed-fraction"
        adapt.max_loops = 2""",
        {
            "velocity": ["sin(x)*cos(2*y)*2", "-cos(x)*sin(2*y)"],
            "pressure": ["cos(x + y)"],
            "vorticity": ["5*sin(x)*sin(2*y)"],
        },
        times=[0],
        size=2.2 * 0.41 - math.pi * 0.05**2,
        tolerance=1e-4,
    ),
]
# At degree 6, the inside of a triangle, and so of a face, has nodes on edges and one of its own.
FLOWS += [
    replace(
        flow,
        name=f"{flow.name}, simplices of degree {degree}",
        settings=f"""mesh = {{ file = "{mesh}", simplices = "whole" }}
        element.degree = {degree}
        """ + flow.settings.partition("\n")[2],
        size=1,
    )
    for flow, mesh, degree in [(FLOWS[0], "2.msh", 6), (FLOWS[1], "3.msh", 4), (FLOWS[1], "3.msh", 6)]
]


def simplices(dim: int) -> str:
    """The unit square or cube as a Gmsh file, with a simplex for each order of the axes. Half of them are left-handed."""
    nodes = [f"{node + 1} {node & 1} {node >> 1 & 1} {node >> 2}" for node in range(2**dim)]
    ways = [itertools.accumulate(steps, initial=1) for steps in itertools.permutations([1, 2, 4][:dim])]
    cells = [f"{cell + 1} {2 * dim - 2} 2 1 1 {' '.join(map(str, way))}" for cell, way in enumerate(ways)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "".join(f"{line}\n" for line in [*lines, "$Elements", len(cells), *cells, "$EndElements"])


def run(slabflow: list[str], flow: Flow, folder: Path) -> None:
    """Solves a flow, with the results in `folder`/out."""
    (folder / "flow.toml").write_text(f"""{flow.settings}
        physics.viscosity = 1
        exact.velocity = {json.dumps(flow.exact["velocity"])}
        exact.pressure = "{flow.exact["pressure"][0]}"
        boundary.default.type = "velocity"
        goal = {{ name = "integral", integrand = "vx^2", label = '<a & "b">' }}
        output.frames = 3""")
    for dim in (2, 3):
        (folder / f"{dim}.msh").write_text(simplices(dim))
    command = [*slabflow, "run", "flow.toml", "--out", "out"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def largest_error(grid: Any, name: str, exact: list[str], time: float) -> float:
    """Compares an array with its exact values at random points in every cell."""
    array, chance = grid.GetPointData().GetArray(name), random.Random(1)
    errors: list[float] = []
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        nodes = [cell.GetPointId(node) for node in range(cell.GetNumberOfPoints())]
        for _ in range(8):
            place, weights = [0.0] * 3, [0.0] * len(nodes)
            inside = [chance.random() for _ in range(3)]
            if cell.GetCellType() in (VTK_LAGRANGE_TRIANGLE, VTK_LAGRANGE_TETRAHEDRON):
                inside = [b - a for a, b in itertools.pairwise([0, *sorted(inside)])]
            cell.EvaluateLocation(reference(0), inside, place, weights)
            known = {**vars(math), **dict(zip("xyz", place)), "t": time}
            for component, expression in enumerate(exact):
                value = sum(w * array.GetComponent(node, component) for node, w in zip(nodes, weights))
                errors.append(value - eval(expression, known))
    assert all(map(math.isfinite, errors)), name
    # In a closed domain the pressure is known up to a constant.
    shift = sum(errors) / len(errors) if name == "pressure" else 0
    return max(abs(error - shift) for error in errors)


def check(flow: Flow, path: Path, time: float) -> None:
    """Checks the arrays, the cells' sizes and the values of one frame."""
    reader = vtkXMLPUnstructuredGridReader() if path.suffix == ".pvtu" else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid: Any = sizes.GetOutput()
    assert grid.GetPointData().HasArray('adjoint_velocity_<a & "b">')
    assert grid.GetCellData().HasArray('indicator_<a & "b">') and grid.GetCellData().HasArray("level")

    array = grid.GetCellData().GetArray("Area" if len(flow.exact["velocity"]) == 2 else "Volume")
    cells = [array.GetValue(cell) for cell in range(grid.GetNumberOfCells())]
    assert min(cells) > 0 and math.isclose(sum(cells), flow.size, rel_tol=1e-4), sum(cells)

    errors = {name: largest_error(grid, name, exact, time) for name, exact in flow.exact.items()}
    print(f"{flow.name}, t = {time:.2f}:", ", ".join(f"{name} {error:.1e}" for name, error in errors.items()))
    assert max(errors.values()) < flow.tolerance
    check_with_meshio(grid, path)


def check_with_meshio(grid: Any, path: Path) -> None:
    """Compares what meshio reads of a frame, or of its pieces in turn, with VTK's grid."""
    pieces = [path]
    if path.suffix == ".pvtu":
        pieces = [path.with_name(piece.attrib["Source"]) for piece in ElementTree.parse(path).iter("Piece")]
    meshes = [meshio.read(piece) for piece in pieces]
    cells = [(mesh, nodes) for mesh in meshes for block in mesh.cells for nodes in block.data]
    assert len(cells) == grid.GetNumberOfCells()
    velocity = grid.GetPointData().GetArray("velocity")
    for index, (mesh, nodes) in enumerate(cells):
        cell = grid.GetCell(index)
        known = [cell.GetPointId(node) for node in range(cell.GetNumberOfPoints())]
        expected = [(*grid.GetPoint(node), *velocity.GetTuple(node)) for node in known]
        found = [(*mesh.points[node], *mesh.point_data["velocity"][node]) for node in nodes]
        # meshio leaves the two edges of a hexahedron that VTK swaps as they are in the file.
        assert found[:8] == expected[:8] and sorted(found) == sorted(expected)
    assert sum(len(levels) for mesh in meshes for levels in mesh.cell_data["level"]) == len(cells)


def main(slabflow: list[str]) -> None:
    """Checks every frame of every flow, run by a command such as `mpirun -n 3 /path/to/slabflow`."""
    for flow in FLOWS:
        with tempfile.TemporaryDirectory() as name:
            run(slabflow, flow, Path(name))
            out = Path(name, "out")
            frames = ElementTree.parse(out / "fields.pvd").iter("DataSet")
            for frame, time in zip(frames, flow.times, strict=True):
                assert math.isclose(float(frame.attrib["timestep"]), time)
                check(flow, out / frame.attrib["file"], time)


if __name__ == "__main__":
    main(sys.argv[1:])
