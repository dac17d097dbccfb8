// A straight pipe of radius 0.5 and length 5 along x, in straight-sided tetrahedra.
// Mesh it with: gmsh -3 pipe.geo -setnumber size 0.1

DefineConstant[size = 0.2];

SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 5, 0, 0, 0.5};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;

Physical Surface("inlet") = {3};
Physical Surface("outlet") = {2};
Physical Surface("wall") = {1};
Physical Volume("fluid") = {1};
