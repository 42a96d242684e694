"""Sets a value and reads it back with liblo on one TCP connection, which its command-line tools cannot do."""

import ctypes
import ctypes.util
import sys
from ctypes import c_char_p, c_float, c_int, c_void_p

LO_TCP = 4
lo = ctypes.CDLL(ctypes.util.find_library("lo") or sys.exit("install liblo-tools"))
for function in (lo.lo_server_new_with_proto, lo.lo_address_new_with_proto, lo.lo_message_new):
    function.restype = c_void_p
replies = []


@ctypes.CFUNCTYPE(c_int, c_char_p, c_char_p, ctypes.POINTER(ctypes.POINTER(c_float)), c_int, c_void_p, c_void_p)
def on_message(path, _types, arguments, _count, _message, _data):
    replies.append((path.decode(), arguments[0][0]))
    return 0


server = c_void_p(lo.lo_server_new_with_proto(None, LO_TCP, None))
lo.lo_server_add_method(server, None, b"f", on_message, None)
target = c_void_p(lo.lo_address_new_with_proto(LO_TCP, b"127.0.0.1", sys.argv[1].encode()))
for values in ([2000], []):
    message = c_void_p(lo.lo_message_new())
    for value in values:
        lo.lo_message_add_float(message, c_float(value))
    lo.lo_send_message_from(target, server, b"/param/filter/cutoff", message)
for _ in range(300):
    if not replies:
        lo.lo_server_recv_noblock(server, 100)
print(*replies[0])
