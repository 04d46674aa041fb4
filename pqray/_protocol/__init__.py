"""What the parties say to each other: bytes in, bytes out, no I/O."""
