"""Finds a server with python-oscquery, reads its whole tree, sets a value and reads it back."""

import signal
import time

from pythonosc.udp_client import SimpleUDPClient
from pythonoscquery.osc_query_browser import OSCQueryBrowser
from pythonoscquery.osc_query_client import OSCQueryClient

ADDRESS = "/param/osc/freq"


def wait_for(look):
    while not (found := look()):
        time.sleep(0.02)
    return found


def by_port(services):
    return {service.port: service for service in services if service}


signal.alarm(60)
browser = OSCQueryBrowser()
wait_for(lambda: len(by_port(browser.get_discovered_osc())) >= 2)
print("OSC ports", sorted(by_port(browser.get_discovered_osc())))

client = OSCQueryClient(wait_for(lambda: by_port(browser.get_discovered_oscquery()).get(7770)))
host = client.get_host_info()
before = client.query_node("/").find_subnode(ADDRESS).value
SimpleUDPClient(host.osc_ip, host.osc_port).send_message(ADDRESS, 330.0)
wait_for(lambda: client.query_node(ADDRESS).value != before)
print(ADDRESS, "went from", before, "to", client.query_node(ADDRESS).value)

wait_for(lambda: 7770 not in by_port(browser.get_discovered_oscquery()))
wait_for(lambda: sorted(by_port(browser.get_discovered_osc())) == [8001])
print("withdrawn")
