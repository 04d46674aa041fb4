"""What Ray starts in place of a worker. It has the fork server start the real one, and lives as long as that does.

It is run as a script, `stand_in.py SOCKET WORKER ARGUMENT...`, and imports next to nothing.
"""

import marshal
import os
import socket
import sys
from contextlib import suppress


def main(path: str, *words: str) -> None:
    command = [word for word in words if not word.startswith("--language=")]  # That one is for Ray's own launcher.
    with suppress(OSError), socket.socket(socket.AF_UNIX) as line:
        line.connect(path)
        socket.send_fds(line, [b"."], [0, 1, 2])
        line.sendall(marshal.dumps((command, dict(os.environ))))
        if line.recv(1):
            line.recv(1)
            return
    os.execv(sys.executable, [sys.executable, *command])  # The server has gone, and Ray would wait for ever.


if __name__ == "__main__":
    main(*sys.argv[1:])
