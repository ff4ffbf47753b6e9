"""Running independent jobs on local workers or on Ray."""
