// Where cells or faces have no physical groups, each entity becomes one under its own number. The cells of a script
// become a single group, since it can name its regions itself.
slabflow_volumes() = Volume{:};
If (#slabflow_volumes() > 0)
  slabflow_cells() = slabflow_volumes();
  slabflow_faces() = Surface{:};
  slabflow_cell_groups() = Physical Volume{:};
  slabflow_face_groups() = Physical Surface{:};
Else
  slabflow_cells() = Surface{:};
  slabflow_faces() = Curve{:};
  slabflow_cell_groups() = Physical Surface{:};
  slabflow_face_groups() = Physical Curve{:};
EndIf
If (#slabflow_cell_groups() == 0 && slabflow_is_script)
  If (#slabflow_volumes() > 0)
    Physical Volume("fluid") = {slabflow_cells()};
  Else
    Physical Surface("fluid") = {slabflow_cells()};
  EndIf
ElseIf (#slabflow_cell_groups() == 0)
  For slabflow_i In {0 : #slabflow_cells() - 1}
    If (#slabflow_volumes() > 0)
      Physical Volume(slabflow_cells(slabflow_i)) = {slabflow_cells(slabflow_i)};
    Else
      Physical Surface(slabflow_cells(slabflow_i)) = {slabflow_cells(slabflow_i)};
    EndIf
  EndFor
EndIf
If (#slabflow_face_groups() == 0)
  For slabflow_i In {0 : #slabflow_faces() - 1}
    If (#slabflow_volumes() > 0)
      Physical Surface(slabflow_faces(slabflow_i)) = {slabflow_faces(slabflow_i)};
    Else
      Physical Curve(slabflow_faces(slabflow_i)) = {slabflow_faces(slabflow_i)};
    EndIf
  EndFor
EndIf

Mesh.Format = 1;
Mesh.MshFileVersion = 4.1;
Mesh.Binary = 1;
Mesh.SaveAll = 0;
Mesh.PartitionSplitMeshFiles = 0;
Save "made.msh";
