// The channel of the Schäfer-Turek benchmark, in straight-sided triangles.
// Mesh it with: gmsh -2 gmsh-cylinder.geo

length = 2.2; height = 0.41;
x = 0.2; y = 0.2; radius = 0.05;

// The sizes of cells. Keep them coarse: the solver refines where the goal needs it.
near = 0.04; upstream = 0.12; downstream = 0.25;

Point(1) = {0, 0, 0, upstream};
Point(2) = {length, 0, 0, downstream};
Point(3) = {length, height, 0, downstream};
Point(4) = {0, height, 0, upstream};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

Point(5) = {x, y, 0};
Point(6) = {x + radius, y, 0, near};
Point(7) = {x, y + radius, 0, near};
Point(8) = {x - radius, y, 0, near};
Point(9) = {x, y - radius, 0, near};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 8};
Circle(7) = {8, 5, 9};
Circle(8) = {9, 5, 6};

Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

// The case file refers to these names. Gmsh saves only what is in a group, so the fluid needs one too.
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {5:8};
Physical Surface("fluid") = {1};
