// A pipe of radius 2 and length 30 along z, in as many straight tetrahedra as a patient's vessel has.
// Mesh it with: gmsh -3 vessel.geo -setnumber size 0.15

DefineConstant[size = 0.55];

SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 30, 2};
Mesh.MeshSizeMax = size;

Physical Surface("wall") = {1};
Physical Surface("outlet") = {2};
Physical Surface("inlet") = {3};
Physical Volume("fluid") = {1};
