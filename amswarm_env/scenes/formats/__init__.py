"""The file formats that scenes are read from, a module for each."""
