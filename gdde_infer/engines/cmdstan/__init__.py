"""The cmdstan engine: a C++ build of the program, driven through cmdstanpy."""
