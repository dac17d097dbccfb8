// A tapering duct of triangles and quadrilaterals. Its groups have the numbers that formats without numbers give them.
Point(1) = {0, 0, 0, 0.7}; Point(2) = {1, 0, 0, 0.7}; Point(3) = {2, 0, 0, 0.7};
Point(4) = {2, 0.75, 0, 0.7}; Point(5) = {1, 0.875, 0, 0.7}; Point(6) = {0, 1, 0, 0.7};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 3; Transfinite Surface{1, 2}; Recombine Surface{2};
Physical Curve("inlet", 1) = {6};
Physical Curve("outlet", 2) = {3};
Physical Curve("walls", 3) = {1, 2, 4, 5};
Physical Surface("fluid", 4) = {1, 2};
