"""In place of Python, for a launcher or a script: it hands its task to a warm fork, and waits."""

import marshal
import os
import socket
import sys

task = marshal.dumps((sys.argv[2:], os.getcwd(), dict(os.environ)))
to_the_launcher = [int(os.environ["PMI_FD"])] if "PMI_FD" in os.environ else []
with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as line:
    line.connect(sys.argv[1])
    socket.send_fds(line, [task], [1, 2, *to_the_launcher])
    for descriptor in to_the_launcher:
        os.close(descriptor)
    sys.exit(int(line.recv(8) or 1))
