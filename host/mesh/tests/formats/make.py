"""Writes the meshes in this folder with the programs that people use. Needs gmsh, meshio and vtk; the tests do not."""

from pathlib import Path

import gmsh
import meshio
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
    mesh = meshio.read("duct.msh")
    meshio.Mesh(mesh.points, mesh.cells, cell_data=mesh.cell_data).write("duct-meshio.vtu")
