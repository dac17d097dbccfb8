// Read before the user's file, which may change all of this. One thread gives the same mesh every time.
General.NumThreads = 1;
Mesh.ElementOrder = 4;
Mesh.SecondOrderIncomplete = 0;
Mesh.SecondOrderLinear = 0;
// The curvature of a built-in curve is too noisy for the default, under which one arc takes minutes.
Mesh.LcIntegrationPrecision = 1e-4;
