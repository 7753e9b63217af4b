// A tapered plate with a lightening hole. Its first 10 mm are clamped, and a pin pulls at its tip. Units: mm.
Point(1) = {-10, -{root} / 2, 0};
Point(2) = {0, -{root} / 2, 0};
Point(3) = {300, -{tip} / 2, 0};
Point(4) = {300, 0, 0};
Point(5) = {300, {tip} / 2, 0};
Point(6) = {0, {root} / 2, 0};
Point(7) = {-10, {root} / 2, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 7}; Line(7) = {7, 1}; Line(8) = {2, 6};

// The hole is 80 mm from the wall, and takes this share of the depth there.
radius = {hole} * ({root} + ({tip} - {root}) * 80 / 300) / 2;
Point(8) = {80, 0, 0};
Point(9) = {80, radius, 0};
Point(10) = {80, -radius, 0};
Point(11) = {80 + radius, 0, 0};
Point(12) = {80 - radius, 0, 0};
Circle(9) = {9, 8, 12}; Circle(10) = {12, 8, 10}; Circle(11) = {10, 8, 11}; Circle(12) = {11, 8, 9};

Curve Loop(1) = {1, 8, 6, 7};
Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, 5, -8};
Curve Loop(3) = {9, 10, 11, 12};
Plane Surface(2) = {2, 3};
Physical Surface("WALL") = {1};
Physical Surface("ARM") = {2};
Physical Point("PIN") = {4};

Mesh.MeshSizeMax = {mesh};
Mesh.ElementOrder = 2;
Mesh.SaveGroupsOfNodes = 1;
