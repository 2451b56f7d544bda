"""A DNS server on loopback, whose TXT records a test sets."""

import socketserver
import threading
from contextlib import contextmanager

import dns.message
import dns.rcode
import dns.rrset


@contextmanager
def name_server():
    """Yields the server, which has `address` and `records`, a dict from a name to its values."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            query = dns.message.from_wire(self.request[0])
            name, response = query.question[0].name, dns.message.make_response(query)
            if values := server.records.get(name.to_text(omit_final_dot=True)):
                response.answer.append(dns.rrset.from_text(name, 60, "IN", "TXT", *(f'"{each}"' for each in values)))
            else:
                response.set_rcode(dns.rcode.NXDOMAIN)
            self.request[1].sendto(response.to_wire(), self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Handler) as server:
        server.address, server.records = f"127.0.0.1:{server.server_address[1]}", {}
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
