"""Turns any planner's plans into the actions that make the PID follow them."""
