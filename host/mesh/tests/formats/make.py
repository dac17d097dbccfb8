"""Writes the meshes in this folder with the programs that people use. Needs gmsh, meshio and vtk; the tests do not."""

from pathlib import Path

import gmsh
import meshio
from vtkmodules.vtkCommonCore import vtkIdList, vtkIntArray, vtkPoints
from vtkmodules.vtkCommonDataModel import (
    VTK_POLYGON,
    VTK_POLYHEDRON,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

HERE = Path(__file__).parent


def with_gmsh(source: Path, names: list[str], **options: int) -> None:
    gmsh.clear()
    gmsh.option.restoreDefaults()
    gmsh.open(str(source))
    if source.suffix == ".geo":
        gmsh.model.mesh.generate(2)
    for option, value in options.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    for name in names:
        gmsh.write(name)


def with_vtk() -> None:
    reader = vtkUnstructuredGridReader()
    reader.SetFileName("duct.vtk")
    reader.Update()
    grid = reader.GetOutput()
    # This makes the legacy writer add its METADATA.
    grid.GetPoints().GetData().GetRange(-1)
    legacy = {"5.1": [], "5.1-binary": ["SetFileTypeToBinary"]}
    xml = {
        "": [],
        "ascii": ["SetDataModeToAscii"],
        "inline": ["SetDataModeToBinary", "SetCompressorTypeToNone", "SetHeaderTypeToUInt64"],
        "raw": ["EncodeAppendedDataOff", "SetByteOrderToBigEndian"],
    }
    for make, variants, ending in (
        (vtkUnstructuredGridWriter, legacy, "vtk"),
        (vtkXMLUnstructuredGridWriter, xml, "vtu"),
    ):
        for name, calls in variants.items():
            writer = make()
            writer.SetInputData(grid)
            writer.SetFileName(f"duct-{name}".rstrip("-") + f".{ending}")
            if ending == "vtu":
                writer.SetBlockSize(128)
            for call in calls:
                getattr(writer, call)()
            writer.Write()


def polyhedra() -> None:
    """Two prisms over a pentagon of area 3, one above the other and 1 and 2 high. Their floor is in group 1."""
    points, grid, groups = vtkPoints(), vtkUnstructuredGrid(), vtkIntArray()
    for z in (0, 1, 3):
        for x, y in ((0, 0), (2, 0), (2, 1), (1, 2), (0, 1)):
            points.InsertNextPoint(x, y, z)
    grid.SetPoints(points)
    groups.SetName("MaterialIds")
    for first in (0, 5):
        ring = [first + i for i in range(5)]
        sides = [[a, b, b + 5, a + 5] for a, b in zip(ring, ring[1:] + ring[:1])]
        faces = [ring[::-1], [node + 5 for node in ring], *sides]
        stream = vtkIdList()
        for number in [len(faces)] + [number for face in faces for number in [len(face), *face]]:
            stream.InsertNextId(number)
        grid.InsertNextCell(VTK_POLYHEDRON, stream)
        groups.InsertNextValue(2)
        if first == 0:
            grid.InsertNextCell(VTK_POLYGON, 5, ring)
            groups.InsertNextValue(1)
    grid.GetCellData().AddArray(groups)
    for writer, ending in ((vtkUnstructuredGridWriter(), "vtk"), (vtkXMLUnstructuredGridWriter(), "vtu")):
        writer.SetInputData(grid)
        writer.SetFileName(f"polyhedra.{ending}")
        writer.Write()


if __name__ == "__main__":
    assert Path.cwd() == HERE.resolve(), "run this in its own folder, so that no path gets into the files"
    gmsh.initialize()
    with_gmsh(HERE / "duct.geo", ["duct.msh", "duct.su2", "duct.inp", "duct.vtk"])
    with_gmsh(HERE / "duct.geo", ["duct-binary.vtk"], Binary=1)
    with_gmsh(HERE / "duct.geo", ["duct-nodes.inp"], SaveGroupsOfNodes=1)
    for cells in ("cells-2d-2", "cells-3d-2"):
        with_gmsh(HERE.parent / f"fixtures/{cells}.msh", [f"{cells}.vtk"])
        with_gmsh(HERE.parent / f"fixtures/{cells}-incomplete.msh", [f"{cells}-incomplete.{e}" for e in ("vtk", "inp")])
    with_vtk()
    polyhedra()
    mesh = meshio.read("duct.msh")
    meshio.Mesh(mesh.points, mesh.cells, cell_data=mesh.cell_data).write("duct-meshio.vtu")
