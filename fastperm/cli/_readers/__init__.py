"""From a user's file to a problem. `_files` reads a table of numbers, and `_matrix` tells what it stands for."""
