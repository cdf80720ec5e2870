"""app hands its flags to the server. The page itself has its own tests, in a browser."""

import socket


def test_a_busy_port_is_a_plain_message(run):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        outcome = run(f"app --port {port} --no-show", code=2)
    assert f"127.0.0.1, port {port}" in outcome.stderr
