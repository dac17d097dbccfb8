// A sphere of diameter 1 on the axis of a tube.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 0.5};
Cylinder(2) = {-4, 0, 0, 12, 0, 0, 3};
BooleanDifference(3) = { Volume{2}; Delete; }{ Volume{1}; Delete; };

Field[1] = MathEval;
Field[1].F = "0.3 + 0.75 * Max(0, Sqrt((x - Max(0, Min(x, 1.5)))^2 + y^2 + z^2) - 0.5)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;

body() = Surface In BoundingBox{-1, -1, -1, 1, 1, 1};
inlet() = Surface In BoundingBox{-5, -5, -5, -3, 5, 5};
outlet() = Surface In BoundingBox{7, -5, -5, 9, 5, 5};
tube() = Surface{:};
tube() -= {body(), inlet(), outlet()};
Physical Surface("inlet") = {inlet()};
Physical Surface("outlet") = {outlet()};
Physical Surface("tube") = {tube()};
Physical Surface("sphere") = {body()};
Physical Volume("fluid") = {3};
