"""A server to measure, and enough OSC to drive it. It needs only the standard library."""

import array
import http.client
import json
import os
import re
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
RATE = 48_000


def osc_text(text: str) -> bytes:
    raw = text.encode()
    return raw + bytes(4 - len(raw) % 4)


def message(address: str, *arguments: float | str) -> bytes:
    tags = "".join("s" if isinstance(argument, str) else "f" for argument in arguments)
    values = (osc_text(value) if isinstance(value, str) else struct.pack(">f", value) for value in arguments)
    return osc_text(address) + osc_text("," + tags) + b"".join(values)


class Server:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        greeting = ""
        while "note C4" not in greeting:
            line = process.stdout.readline()
            if not line:
                raise SystemExit("the server did not start")
            greeting += line
        rpc_port, osc_port = (int(re.findall(rf"{scheme}://{HOST}:(\d+)", greeting)[0]) for scheme in ("http", "udp"))
        self.osc_address = (HOST, osc_port)
        self.pid = process.pid
        self.connection = http.client.HTTPConnection(HOST, rpc_port, timeout=60)

    def call(self, method: str, **params: object) -> Any:
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode()
        self.connection.request("POST", "/rpc", body, {"Content-Type": "application/json"})
        reply = json.load(self.connection.getresponse())
        if "error" in reply:
            raise SystemExit(f"{method}: {reply['error']['message']}")
        return reply["result"]

    def memory(self) -> int:
        """Resident KiB."""
        return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(self.pid)]))

    def stop_recording(self) -> "array.array[float]":
        """The left channel."""
        wav = Path(self.call("record.stop")["file"]).read_bytes()
        return array.array("f", wav[wav.index(b"data") + 8 :])[::2]


@contextmanager
def serving(binary: str, patch: dict[str, object], buffer: int) -> Iterator[Server]:
    """Plays `patch` on the null device, which keeps the time of a sound card."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "patch.json").write_text(json.dumps(patch))
        options = f"--audio null --rate {RATE} --buffer {buffer} --rpc-port 0 --osc-port 0 --midi-in none --dir ."
        command = [str(Path(binary).resolve()), "serve", "patch.json", *options.split()]
        home = {name: folder for name in ("HOME", "XDG_DATA_HOME", "XDG_STATE_HOME")}
        with subprocess.Popen(command, cwd=folder, env=os.environ | home, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield Server(process)
            finally:
                process.kill()
