// The case's size wins over the file's. It also replaces the default of a CAD file, a tenth of its diagonal.
Mesh.MeshSizeMax = slabflow_size;
If (!slabflow_is_script)
  Mesh.MeshSizeFromPoints = 0;
EndIf
slabflow_surfaces() = Surface{:};
If (#slabflow_surfaces() > 0)
  slabflow_box() = BoundingBox Surface{slabflow_surfaces()};
  slabflow_count = 1;
  For slabflow_i In {0 : 2}
    slabflow_count *= 1 + (slabflow_box(slabflow_i + 3) - slabflow_box(slabflow_i)) / slabflow_size;
  EndFor
  If (slabflow_count > 1e8)
    Error("`mesh.size` is so small that %.0e cells would fit in the geometry's box. It is in the scaled units", slabflow_count);
    Abort;
  EndIf
EndIf
