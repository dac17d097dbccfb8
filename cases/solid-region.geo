// A channel over a solid slab. Both are meshed, as for a study of heat.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 1}; Rectangle(2) = {0, -0.5, 0, 3, 0.5};
Coherence;
e = 1e-6;
Physical Curve("inlet") = Curve In BoundingBox{-e, -e, -e, e, 1 + e, e};
Physical Curve("outlet") = Curve In BoundingBox{3 - e, -e, -e, 3 + e, 1 + e, e};
Physical Curve("interface") = Curve In BoundingBox{-e, -e, -e, 3 + e, e, e};
Physical Surface("fluid") = {1};
Physical Surface("solid") = {2};
Mesh.MeshSizeMin = 0.5; Mesh.MeshSizeMax = 0.5;
