// An ellipse with the half-axes 1.5 and 1.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1.5, 1};
Physical Curve("wall") = {1};
Physical Surface("fluid") = {1};
Mesh.MeshSizeMin = 0.45; Mesh.MeshSizeMax = 0.45;
