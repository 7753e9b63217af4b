// A cantilever of 880 mm, with a depth at every 80 mm. Its first 80 mm, before x = 0, are clamped.
depth[] = { {t[0]}, {t[0]}, {t[1]}, {t[2]}, {t[3]}, {t[4]}, {t[5]}, {t[6]}, {t[7]}, {t[8]}, {t[9]}, {t[10]}, {t[11]} };

For k In {0 : 12}
  Point(100 + k) = {80 * (k - 1), -depth[k] / 2, 0};
  Point(200 + k) = {80 * (k - 1), depth[k] / 2, 0};
  Line(300 + k) = {100 + k, 200 + k};
  If (k > 0)
    Line(100 + k) = {99 + k, 100 + k};
    Line(200 + k) = {199 + k, 200 + k};
    Curve Loop(k) = {100 + k, 300 + k, -(200 + k), -(299 + k)};
    Plane Surface(k) = {k};
  EndIf
EndFor

// The same grid for every design, so that the stresses change smoothly.
Transfinite Curve{:} = 4;
Transfinite Surface{:};
Recombine Surface{:};
Physical Surface("WALL") = {1};
Physical Surface("ARM") = {2 : 12};
Physical Point("TIP") = {212};

Mesh.ElementOrder = 2;
Mesh.SecondOrderIncomplete = 1;
Mesh.SaveGroupsOfNodes = 1;
