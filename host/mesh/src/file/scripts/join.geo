// The parts of an assembly touch, but share no faces until they are joined.
SetFactory("OpenCASCADE");
slabflow_volumes() = Volume{:};
slabflow_surfaces() = Surface{:};
If (#slabflow_volumes() > 1)
  BooleanFragments{ Volume{slabflow_volumes()}; Delete; }{}
ElseIf (#slabflow_volumes() == 0 && #slabflow_surfaces() > 1)
  BooleanFragments{ Surface{slabflow_surfaces()}; Delete; }{}
EndIf
