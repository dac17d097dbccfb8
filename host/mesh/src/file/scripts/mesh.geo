// Meshes the geometry, unless its script has done so, as one that runs a plugin must.
slabflow_volumes() = Volume{:};
If (#slabflow_volumes() > 0)
  If (Mesh.NbTetrahedra + Mesh.NbHexahedra + Mesh.NbPrisms + Mesh.NbPyramids == 0)
    Mesh 3;
  EndIf
ElseIf (Mesh.NbTriangles + Mesh.NbQuadrangles == 0)
  // A high order costs little in 2D.
  If (Mesh.ElementOrder == 4 && Mesh.HighOrderOptimize == 0)
    Mesh.ElementOrder = 6;
  EndIf
  Mesh 2;
EndIf
