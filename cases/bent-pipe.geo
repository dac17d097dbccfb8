// A pipe of diameter 1 with a bend of 90 degrees, in curved tetrahedra of second order.
// Mesh it with: gmsh -3 bent-pipe.geo

radius = 0.5;
bend = 1.5; // the radius of the centre line
before = 1; after = 3; // the straight lengths

// The size of cells. Keep it coarse: the solver refines where the goal needs it.
size = 0.37;

// The fluid enters along x, turns at the origin, and leaves along y.
SetFactory("OpenCASCADE");
Disk(1) = {-before, 0, 0, radius};
Rotate {{0, 1, 0}, {-before, 0, 0}, Pi / 2} { Surface{1}; }
first[] = Extrude {before, 0, 0} { Surface{1}; };
turn[] = Extrude {{0, 0, 1}, {0, bend, 0}, Pi / 2} { Surface{first[0]}; };
last[] = Extrude {0, after, 0} { Surface{turn[0]}; };

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 2;

// The case file refers to these names. Gmsh saves only what is in a group, so the fluid needs one too.
Physical Surface("inlet") = {1};
Physical Surface("outlet") = {last[0]};
Physical Surface("wall") = {first[2], turn[2], last[2]};
Physical Volume("fluid") = {first[1], turn[1], last[1]};
