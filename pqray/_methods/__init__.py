"""The mathematics of each method, with no keys and no sockets."""
