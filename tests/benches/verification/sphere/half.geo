// The plane that sweeps out whole.geo.
Point(1) = {-4, 0, 0, 2}; Point(2) = {-0.5, 0, 0, 0.3}; Point(3) = {0, 0, 0}; Point(4) = {0, 0.5, 0, 0.3};
Point(5) = {0.5, 0, 0, 0.3}; Point(6) = {8, 0, 0, 2}; Point(7) = {8, 3, 0, 2}; Point(8) = {-4, 3, 0, 2};
Line(1) = {1, 2}; Circle(2) = {2, 3, 4}; Circle(3) = {4, 3, 5}; Line(4) = {5, 6};
Line(5) = {6, 7}; Line(6) = {7, 8}; Line(7) = {8, 1};
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};
Physical Curve("inlet") = {7};
Physical Curve("outlet") = {5};
Physical Curve("tube") = {6};
Physical Curve("sphere") = {2, 3};
Physical Curve("axis") = {1, 4};
Physical Surface("fluid") = {1};
