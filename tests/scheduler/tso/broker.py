"""A real RabbitMQ on loopback, and the endpoint's side of its queues. `make test-amqp` installs what they need."""

import json
import os
import signal
import socket
import subprocess
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.scheduler.daemon.process import wait_for
from tests.support import ROOT

PREFIX = Path(os.environ.get("RABBITMQ_PREFIX", ROOT / ".rabbitmq"))
LOGIN = {"TSO_AMQP_USERNAME": "park", "TSO_AMQP_PASSWORD": "a password: @/#% of the test's"}
OUTBOX, INBOX, REPLY = (f"edx.endpoint.{name}" for name in ("outbox", "inbox", "reply"))
_CONFIG = """
listeners.tcp.1 = 127.0.0.1:{port}
listeners.ssl.1 = 127.0.0.1:{tls_port}
ssl_options.certfile = {folder}/broker.pem
ssl_options.keyfile = {folder}/broker.key
distribution.listener.interface = 127.0.0.1
auth_mechanisms.1 = PLAIN
definitions.import_backend = local_filesystem
definitions.local.path = {folder}/definitions.json
disk_free_limit.absolute = 1MB
log.console = false
"""


def _free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def make_certificate(folder, name):
    """Its own authority, for the host `localhost`."""
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"]
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", *subject, *files]
    subprocess.run(command, check=True, capture_output=True)
    return folder / f"{name}.pem"


class Broker(ExitStack):
    """Erlang's port mapper is started here too, since it would otherwise outlive the tests."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._server = folder, None
        self.port, self.tls_port, mapper_port, node_port = _free_ports(4)
        self.url, self.tls_url = f"amqp://127.0.0.1:{self.port}", f"amqps://localhost:{self.tls_port}"
        self.authority = make_certificate(folder, "broker")
        self._write_settings()
        self._environment = {
            "PATH": f"{PREFIX / 'bin'}:{os.environ['PATH']}",
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "ERL_EPMD_PORT": str(mapper_port),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "medvind@localhost",
            "RABBITMQ_DIST_PORT": str(node_port),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "log"),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none +sbwtdio none",
        }
        mapper = subprocess.Popen([PREFIX / "bin" / "epmd"], env=self._environment)
        self.callback(mapper.wait)
        self.callback(mapper.kill)
        self.callback(self.stop)

    def _write_settings(self):
        name, password = LOGIN.values()
        definitions = {
            "vhosts": [{"name": "/"}],
            "users": [{"name": name, "password": password, "tags": []}],
            "permissions": [{"user": name, "vhost": "/", "configure": "^edx", "write": ".*", "read": ".*"}],
            "queues": [
                {"name": queue, "vhost": "/", "durable": True, "auto_delete": False, "arguments": {}}
                for queue in (OUTBOX, INBOX, REPLY)
            ],
        }
        (self.folder / "definitions.json").write_text(json.dumps(definitions))
        (self.folder / "rabbitmq.conf").write_text(_CONFIG.format(**vars(self)))
        (self.folder / "plugins").write_text("[].")

    @property
    def settings(self):
        return "tso.transport=amqp", f"tso.amqp.url={self.tls_url}", f"tso.amqp.ca_file={self.authority}"

    def start(self):
        with (self.folder / "output").open("a") as output:
            command = [PREFIX / "lib" / "rabbitmq" / "sbin" / "rabbitmq-server"]
            self._server = subprocess.Popen(
                command,
                env=self._environment,
                stdout=output,
                stderr=output,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
        wait_for(self._listens, (self.folder / "output").read_text)
        return self

    def _listens(self):
        assert self._server.poll() is None, (self.folder / "output").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.tls_port), 1):
            return True
        return False

    def stop(self):
        """Without a warning, as in a power cut. Its shell and its virtual machine share a process group."""
        if server := self._server:
            self._server = None
            os.killpg(server.pid, signal.SIGKILL)
            server.wait()
            time.sleep(0.2)


class QueueShuttle:
    """Like `FolderShuttle`. It checks each message's properties, as an EDX toolbox would."""

    def __init__(self, tso, broker):
        self.tso, self._broker, self._connection = tso, broker, None
        self.last = None

    def _open(self):
        from proton.utils import BlockingConnection

        if not self._connection:
            user, password = LOGIN.values()
            self._connection = BlockingConnection(
                self._broker.url, 15, user=user, password=password, allowed_mechs="PLAIN"
            )
            self._senders = {queue: self._connection.create_sender(queue) for queue in (OUTBOX, INBOX, REPLY)}
            self._receiver = self._connection.create_receiver(OUTBOX, credit=50)

    def close(self):
        connection, self._connection = self._connection, None
        with suppress(Exception):
            connection.close()

    def deliver(self, content, queue=INBOX, **fields):
        from proton import Message

        self._open()
        self._senders[queue].send(Message(body=content, inferred=True, durable=True, **fields))

    def collect(self):
        """All that the queue held, which a mark of its own behind them shows."""
        self.deliver(mark := uuid.uuid4().bytes, OUTBOX)
        while True:
            message = self._receiver.receive()
            self._receiver.accept()
            if (content := bytes(message.body)) == mark:
                return
            if properties := message.properties:  # else a mark from before a restart
                assert message.durable and message.id == message.correlation_id == properties["baMessageID"]
                assert (
                    properties["receiver"] == properties["receiverCode"] and properties["senderApplication"]
                )
                self.last = message
                yield properties["businessType"], content

    def turn(self, now):
        for message_type, content in self.collect():
            self.tso.receive(now, message_type, content)
        self.tso.tick(now)
        while self.tso.outgoing:
            self.deliver(self.tso.outgoing.popleft())
