"""Drives an installed Firefox, which Playwright cannot, through its Marionette port on this machine."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager


@contextmanager
def firefox(program, profile):
    """Gives a function that sends a WebDriver command, such as `Navigate`, and returns its value."""
    (profile / "user.js").write_text('user_pref("marionette.port", 0);\nuser_pref("network.dns.disabled", true);\n')
    arguments = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        port, deadline = profile / "MarionetteActivePort", time.monotonic() + 120
        while not (port.exists() and port.read_text()):
            assert process.poll() is None and time.monotonic() < deadline, "Firefox did not start"
            time.sleep(0.1)
        with (
            socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as link,
            link.makefile("rb") as replies,
        ):

            def receive():
                return json.loads(replies.read(int(b"".join(iter(lambda: replies.read(1) or b":", b":")))))

            def send(command, **arguments):
                message = json.dumps([0, 0, f"WebDriver:{command}", arguments]).encode()
                link.sendall(b"%d:%s" % (len(message), message))
                _, _, fault, reply = receive()
                assert not fault, fault
                return reply.get("value")

            receive()
            send("NewSession")
            yield send
    finally:
        process.terminate()
        process.wait()
