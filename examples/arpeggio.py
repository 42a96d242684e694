"""Sets a value, reads it back and plays four notes on their exact samples, against `tonewire serve`.

Needs `pip install python-osc`. Usage: arpeggio.py [OSC_PORT]
"""

import sys
import time

from pythonosc.osc_bundle_builder import OscBundleBuilder
from pythonosc.osc_message_builder import build_msg
from pythonosc.udp_client import SimpleUDPClient

client = SimpleUDPClient("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 7771)

client.send_message("/param/filter/cutoff", 2000)
# With no argument, the value is sent back.
client.send_message("/param/filter/cutoff", [])
reply = next(client.get_messages(timeout=30))
print(reply.address, *reply.params)

start = time.time() + 0.1
for step, key in enumerate([60, 64, 67, 72]):
    for address, delay in [("/note/on", 0.0), ("/note/off", 0.1)]:
        bundle = OscBundleBuilder(start + 0.125 * step + delay)  # type: ignore[arg-type]
        bundle.add_content(build_msg(address, key))
        client.send(bundle.build())
