// A channel with a plate that stands on its floor. The plate is a line within the surface, and has no thickness.
h = 0.5;
Point(1) = {0, 0, 0, h}; Point(2) = {1.5, 0, 0, h/2}; Point(3) = {5, 0, 0, h}; Point(4) = {5, 1, 0, h};
Point(5) = {0, 1, 0, h}; Point(6) = {1.5, 0.5, 0, h/4};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1}; Line(6) = {2, 6};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Curve{6} In Surface{1};
Physical Curve("inlet") = {5};
Physical Curve("outlet") = {3};
Physical Curve("walls") = {1, 2, 4};
Physical Curve("plate") = {6};
Physical Surface("fluid") = {1};
