"""A real pymodbus server on loopback that plays the plant, and its register map."""

import asyncio
import json
import struct
import threading

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

UNIT, SIZE = 7, 40
WIND, SOC, METER = 0, 2, 3
BATTERY, EXPORT, LIMIT, TARGET, FCR_N, EXPIRY, HEARTBEAT = 10, 12, 14, 15, 16, 17, 9
MEASUREMENTS = [
    {"name": "wind_actual_mw", "address": WIND, "table": "input", "type": "float32"},
    {"name": "soc_pct", "address": SOC, "table": "input", "type": "uint16", "scale": 0.1},
    {"name": "export_mw", "address": METER, "type": "int16", "scale": -0.01},
]
SETPOINTS = [
    {"name": "heartbeat", "address": HEARTBEAT, "type": "uint16"},
    {"name": "battery_mw", "address": BATTERY, "type": "int32", "scale": 0.001},
    {"name": "export_mw", "address": EXPORT, "type": "float32"},
    {"name": "generation_limit_mw", "address": LIMIT, "type": "uint16", "scale": 0.1},
    {"name": "soc_target_pct", "address": TARGET, "type": "uint16"},
    {"name": "fcr_n_mw", "address": FCR_N, "type": "uint16", "scale": 0.1},
    {"name": "expires_in_s", "address": EXPIRY, "type": "uint16"},
]


class Registers:
    """The plant's side of the link. `writes` has the address of each write, in order."""

    def __init__(self):
        self.holding, self.inputs, self.writes, self.refused = [0] * SIZE, [0] * SIZE, [], set()
        self.measure(42.5, 61.2)

    def measure(self, wind_mw, soc_pct, export_mw=40):
        self.holding[METER] = round(-100 * export_mw) % 2**16  # this meter counts import as positive
        self.inputs[WIND : SOC + 1] = [*struct.unpack(">2H", struct.pack(">f", wind_mw)), round(soc_pct * 10)]

    def long(self, address, kind):
        return struct.unpack(f">{kind}", struct.pack(">2H", *self.holding[address : address + 2]))[0]

    @property
    def battery_mw(self):
        return self.long(BATTERY, "i") / 1000


class Controller(Registers):
    def __init__(self):
        super().__init__()
        self.port, self._loop = 0, asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.plug_in()

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(20)

    def plug_in(self):
        self._wait(self._listen())

    def unplug(self):
        self._wait(self._server.shutdown())

    def close(self):
        self.unplug()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self):
        device = SimDevice(UNIT, SimData(0, count=SIZE, datatype=DataType.REGISTERS), action=self._access)
        self._server = ModbusTcpServer(device, address=("127.0.0.1", self.port))
        await self._server.serve_forever(background=True)
        self.port = self._server.transport.sockets[0].getsockname()[1]

    async def _access(self, function, _start, address, count, registers, written):
        if address in self.refused:
            return ExcCodes.ILLEGAL_ADDRESS
        if written:
            self.holding[address : address + count] = written
            self.writes.append(address)
        registers[:SIZE] = self.inputs if function == 4 else self.holding
        return None


def link_to(port, **changes):
    link = {"enabled": True, "write": True, "host": "127.0.0.1", "port": port, "unit_id": UNIT}
    return (
        f"plant.modbus={json.dumps(link | {'measurements': MEASUREMENTS, 'setpoints': SETPOINTS} | changes)}"
    )
