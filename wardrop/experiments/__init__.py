"""Many runs: comparisons, sweeps and studies."""
