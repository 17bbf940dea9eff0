"""A controller on loopback with the habits of real ones. It frames Modbus TCP itself, without pymodbus."""

import socketserver
import struct
import threading
import time
from contextlib import suppress

from tests.connectors.plant.modbus_controller import SIZE, UNIT, Registers

NO_SUCH_ADDRESS = 2


class WaywardController(Registers):
    """Behaves until it is given a habit. `requests` has each request's ("read" or "write", address)."""

    def __init__(self):
        super().__init__()
        self.requests, self.connections = [], 0
        # Sets of requests:
        self.ignored = set()  # nothing happens
        self.rejected = set()  # refused
        self.dropped = set()  # it hangs up at once
        self.unconfirmed = set()  # carried out, and it hangs up before the answer
        self.late = set()  # answered only before the next request, on whichever connection that comes
        self.fatal = set()  # it hangs up and stops listening
        self.numbers_late_answers_anew = False  # as a gateway to a serial line does
        self.hangs_up_after_answering = False
        self.deaf_s = self.slow_s = 0  # after connecting; before each answer
        self.single_function = 16  # the only one that it takes for a single register
        self.write_only = set()  # addresses that read as 0
        self.after_request = lambda request: None
        self.port, self._owed = 0, None
        self.plug_in()

    def plug_in(self):
        serve = self._serve

        class Server(socketserver.ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True

            def finish_request(self, connection, _address):
                with suppress(OSError), connection.makefile("rb") as stream:
                    serve(connection, stream)

        self._server = Server(("127.0.0.1", self.port), None)
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, connection, stream):
        self.connections += 1
        hears_at = time.monotonic() + self.deaf_s
        while header := stream.read(7):
            number, protocol, length, unit = struct.unpack(">HHHB", header)
            asked = stream.read(length - 1)
            request = "read" if asked[0] in (3, 4) else "write", int.from_bytes(asked[1:3])
            self.requests.append(request)
            if request in self.fatal:
                self.close()
            if request in self.dropped | self.fatal:
                return
            if (protocol, unit) != (0, UNIT) or request in self.ignored or time.monotonic() < hears_at:
                continue
            answer = self._carry_out(request, asked)
            self.after_request(request)
            if request in self.unconfirmed:
                return
            time.sleep(self.slow_s)
            if self._owed:
                (its_number, owed), self._owed = self._owed, None
                connection.sendall(_frame(number if self.numbers_late_answers_anew else its_number, owed))
            if request in self.late:
                self._owed = number, answer
                continue
            connection.sendall(_frame(number, answer))
            if self.hangs_up_after_answering:
                return

    def _carry_out(self, request, asked):
        function, address, count = struct.unpack(">BHH", asked[:5])
        words = [count] if function == 6 else [word for (word,) in struct.iter_unpack(">H", asked[6:])]
        wrong_function = len(words) == 1 and function != self.single_function
        span = range(address, address + (len(words) or count))
        if request in self.rejected or wrong_function or span.stop > SIZE:
            return bytes([function | 0x80, NO_SUCH_ADDRESS])
        if words:
            self.holding[span.start : span.stop] = words
            self.writes.append(address)
            return asked[:5]
        table = self.inputs if function == 4 else self.holding
        shown = [0 if at in self.write_only else table[at] for at in span]
        return struct.pack(f">BB{count}H", function, 2 * count, *shown)


def _frame(number, answer):
    return struct.pack(">HHHB", number, 0, len(answer) + 1, UNIT) + answer
