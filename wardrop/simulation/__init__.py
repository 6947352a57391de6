"""One run: the Simulation, its Result, and the functions that run, resume and solve."""
