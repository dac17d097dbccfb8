// A channel with a side branch.
h = 0.5;
x() = {0, 5, 5, 2.5, 2.5, 1.5, 1.5, 0};
y() = {0, 0, 1, 1, 3.5, 3.5, 1, 1};
For i In {1:8}
  Point(i) = {x(i - 1), y(i - 1), 0, h};
EndFor
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8}; Plane Surface(1) = {1};
Physical Curve("inlet") = {8};
Physical Curve("outlet") = {2};
Physical Curve("branch") = {5};
Physical Curve("walls") = {1, 3, 4, 6, 7};
Physical Surface("fluid") = {1};
