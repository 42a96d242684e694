"""A hundred unauthenticated clients, which each send OSC and leave four requests half sent."""

import signal
import socket
import sys

server = sys.argv[1]
connections = []
for host in range(130, 230):
    source = (f"192.0.2.{host}", 0)
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(source)
        udp.sendto(b"/panic\0\0,\0\0\0", (server, 7771))
    for _ in range(4):
        connections.append(socket.create_connection((server, 7770), source_address=source))
        connections[-1].sendall(b"GET / HTTP/1.1\r\n")
print("waiting")
signal.alarm(60)
signal.pause()
