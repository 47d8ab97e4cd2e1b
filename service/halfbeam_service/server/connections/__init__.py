"""What lies between a socket and the routes, with a limit on what it may hold and for how long."""
