"""Tools for all of Wardrop: arrays, random numbers, compilation, errors, limits and threads."""
