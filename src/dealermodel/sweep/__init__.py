"""Many runs: which are missing, how to compute them, and where their results go."""
