// A channel with a throat. It gives no sizes: the elements follow the curvature of the walls.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, -0.5, 0, 6, 1};
Disk(2) = {2, 1.25, 0, 1}; Disk(3) = {2, -1.25, 0, 1};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };
e = 1e-6;
inlet() = Curve In BoundingBox{-e, -1, -e, e, 1, e};
outlet() = Curve In BoundingBox{6 - e, -1, -e, 6 + e, 1, e};
walls() = Curve{:};
walls() -= {inlet(), outlet()};
Physical Curve("inlet") = {inlet()};
Physical Curve("outlet") = {outlet()};
Physical Curve("walls") = {walls()};
Physical Surface("fluid") = {4};
