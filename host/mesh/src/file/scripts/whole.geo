// For whole simplices. Six elements of this order match a circle to about 1e-5 of its radius.
Mesh.ElementOrder = 5;
Mesh.MinimumCirclePoints = 6;
// Slivers slow the solver, and these take little time.
Mesh.OptimizeThreshold = 0.5;
Mesh.Smoothing = 3;
