"""Traffic that must take turns: multi-agent path finding for the drones round a jam.

`coordinator` decides who takes part, `roadmap` makes a graph of their surroundings, `lacam` and
`pibt` find the order of moves on it, and `schedule` feeds those moves to the drones as routes.
"""
