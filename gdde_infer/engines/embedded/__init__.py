"""The embedded engine: stanli runs the program in this process, with no C++ build."""
