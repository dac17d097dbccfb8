// Read before the user's file, which may change all of this. One thread gives the same mesh every time.
General.NumThreads = 1;
Mesh.ElementOrder = 4;
Mesh.SecondOrderIncomplete = 0;
Mesh.SecondOrderLinear = 0;
