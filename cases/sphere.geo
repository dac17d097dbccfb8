// A sphere of diameter 1 in a box, in straight-sided tetrahedra.
// Mesh it with: gmsh -3 sphere.geo

radius = 0.5;
upstream = 10; downstream = 20; side = 10;

// The sizes of cells. Keep them coarse: the solver refines where the goal needs it.
near = 0.3; far = 8; growth = 0.75;
// The sizes grow with the distance from the sphere and from this much of its wake.
wake = 1.5;

SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, radius};
Box(2) = {-upstream, -side, -side, upstream + downstream, 2 * side, 2 * side};
BooleanDifference(3) = { Volume{2}; Delete; }{ Volume{1}; Delete; };

Field[1] = MathEval;
Field[1].F = Sprintf("Min(%g, %g + %g * Max(0, Sqrt((x - Max(0, Min(x, %g)))^2 + y^2 + z^2) - %g))",
                     far, near, growth, wake, radius);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeMax = far;

all = 2 * (upstream + downstream + side);
body() = Surface In BoundingBox{-2 * radius, -2 * radius, -2 * radius, 2 * radius, 2 * radius, 2 * radius};
inlet() = Surface In BoundingBox{-all, -all, -all, -upstream / 2, all, all};
outlet() = Surface In BoundingBox{downstream / 2, -all, -all, all, all, all};
sides() = Surface{:};
sides() -= {body(), inlet(), outlet()};

// The case file refers to these names. Gmsh saves only what is in a group, so the fluid needs one too.
Physical Surface("inlet") = {inlet()};
Physical Surface("outlet") = {outlet()};
Physical Surface("sides") = {sides()};
Physical Surface("sphere") = {body()};
Physical Volume("fluid") = {3};
