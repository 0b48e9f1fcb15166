"""Real servers on loopback for tests, and ways to wait for them."""

import asyncio
import fcntl
import inspect
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

HOST = "127.0.0.1"
PATIENCE = 150.0  # seconds; generous, since only a failing test waits this long

# Below the range from which the kernel picks, so no client takes the port of a server that is stopped for a while.
_PORTS = range(20000, 32000)
_BLOCK = 100


def _claimed_ports():
    """Ports in blocks that this process alone has locked, so that parallel test runs never share one."""
    locks = Path(tempfile.gettempdir()) / f"tankwise-test-ports-{os.getuid()}"
    locks.mkdir(exist_ok=True)
    for first in _PORTS[::_BLOCK]:
        lock = os.open(locks / str(first), os.O_CREAT | os.O_RDWR)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # held until the process ends
        except BlockingIOError:
            os.close(lock)
        else:
            yield from range(first, first + _BLOCK)


_ports = _claimed_ports()


def free_port():
    for port in _ports:
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        return port
    raise RuntimeError("no free port is left")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def find_program(name):
    """Like `which`, but also where Debian keeps daemons, which is not on a user's PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin")


def _never(condition, timeout, what, last):
    what = what or f"the condition at {getattr(condition, '__code__', condition)}"
    return AssertionError(f"waited {timeout:g} s for {what}; last result: {last!r}")


async def eventually(condition, timeout=PATIENCE, what="", interval=0.02):
    """The first true result of `condition()`, which may be a coroutine function."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        if time.monotonic() > deadline:
            raise _never(condition, timeout, what, result)
        await asyncio.sleep(interval)


def wait_until(condition, timeout=PATIENCE, what="", interval=0.05):
    """`eventually` for tests that have no event loop."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise _never(condition, timeout, what, result)
        time.sleep(interval)
    return result


def fetch(url, data=None, headers=None, method=None, timeout=30):
    """The body of a reply, never through a proxy. Raises HTTPError for a status of 400 or more."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, data, headers or {}, method=method), timeout=timeout) as reply:
        return reply.read()


async def healthy(url):
    """Wait for a daemon to say that it is. On a busy machine a tick can be late, and it then says no for a moment."""

    def says_so():
        with suppress(OSError):
            return fetch(f"{url}/healthz")

    await eventually(lambda: asyncio.to_thread(says_so), what="a healthy daemon")


class Usage(NamedTuple):
    cpu_seconds: float
    peak_bytes: int  # resident
    written_bytes: int  # to disk
    read_bytes: int  # from files and sockets


class Process:
    """A child process that can be stopped and started again. Its output is appended to `log`."""

    def __init__(self, command, log, env=None, cwd=None):
        self.command = [str(word) for word in command]
        self.log = Path(log)
        self.env = dict(env or {})
        self.cwd = cwd
        self.popen = None

    def ready(self):
        return True

    @property
    def running(self):
        return self.popen is not None and self.popen.poll() is None

    def output(self):
        return self.log.read_text(errors="replace") if self.log.exists() else ""

    def start(self, wait=True):
        if self.running:
            return self
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.popen = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=os.environ | self.env, cwd=self.cwd
            )
        if wait:
            try:
                wait_until(self._ready_or_dead, what=f"{self.command[0]} to start")
            except BaseException:
                self.kill()
                raise
        return self

    def _ready_or_dead(self):
        assert self.running, f"{' '.join(self.command)} ended with {self.popen.returncode}:\n{self.output()[-4000:]}"
        return self.ready()

    def usage(self):
        """What the kernel has counted since the start. Linux only."""
        process = Path(f"/proc/{self.popen.pid}")
        user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
        lines = (process / "status").read_text().splitlines() + (process / "io").read_text().splitlines()
        counts = {line.partition(":")[0]: line.split()[1:] for line in lines}
        peak, written, read = (int(counts[name][0]) for name in ("VmHWM", "write_bytes", "rchar"))
        return Usage((int(user) + int(system)) / os.sysconf("SC_CLK_TCK"), peak * 1024, written, read)

    def signal(self, number):
        self.popen.send_signal(number)

    @contextmanager
    def frozen(self):
        """Keep every thread of it from running for the length of a block, on the kernel's word."""
        self.signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.popen.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        try:
            yield
            stopped = os.waitid(os.P_PID, self.popen.pid, os.WSTOPPED | os.WNOHANG)
            assert stopped, "something else woke the frozen process"
        finally:
            self.signal(signal.SIGCONT)

    def stop(self, timeout=30):
        """Ask it to end, and return its exit status."""
        if self.running:
            self.popen.terminate()
            try:
                self.popen.wait(timeout)
            except subprocess.TimeoutExpired:
                self.kill()
        return self.popen.returncode if self.popen else None

    def kill(self):
        if self.running:
            self.popen.kill()
            self.popen.wait()

    def restart(self):
        self.stop()
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Process):
    """`settings` are further lines of mosquitto.conf, such as `password_file` or `certfile`."""

    host = HOST

    def __init__(self, folder, settings="allow_anonymous true"):
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        config = folder / "mosquitto.conf"
        # As root it would become the user `mosquitto`, who cannot read a test's files.
        config.write_text(f"user root\nset_tcp_nodelay true\nlistener {self.port} {HOST}\n{settings}\n")
        super().__init__([find_program("mosquitto"), "-c", config], folder / "mosquitto.log")

    def ready(self):
        return listening(self.port)


class Influxd(Process):
    """InfluxDB 1.x with the database `tankwise`. `http_settings` are further lines of its [http] section."""

    host = HOST
    database = "tankwise"

    def __init__(self, folder, http_settings=""):
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}"
        self._authenticates = "auth-enabled = true" in http_settings
        config = folder / "influxdb.conf"
        config.write_text(
            f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{HOST}:{free_port()}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{HOST}:{self.port}"
            log-enabled = false
            {http_settings}
            """
        )
        super().__init__([find_program("influxd"), "run", "-config", config], folder / "influxd.log")

    def ready(self):
        try:
            fetch(f"{self.url}/ping")
            if not self._authenticates:
                self.query(f"CREATE DATABASE {self.database}")
        except OSError:
            return False
        return True

    def query(self, statement, database=None, epoch="ms"):
        """Rows as dictionaries, each with its series' tags."""
        form = {"q": statement, "db": database or self.database, "epoch": epoch}
        rows = []
        for result in json.loads(fetch(f"{self.url}/query", urllib.parse.urlencode(form).encode()))["results"]:
            assert "error" not in result, f"{statement}: {result['error']}"
            for series in result.get("series", ()):
                tags = series.get("tags", {})
                rows += [tags | dict(zip(series["columns"], row, strict=True)) for row in series.get("values", ())]
        return rows


class PtyPair(Process):
    """Two serial ports, `near` and `far`, joined as if by a cable. They take no parity."""

    def __init__(self, folder):
        self.near, self.far = Path(folder) / "near", Path(folder) / "far"
        ends = [f"pty,raw,echo=0,link={end}" for end in (self.near, self.far)]
        super().__init__([find_program("socat"), *ends], Path(folder) / "socat.log")

    def ready(self):
        return self.near.exists() and self.far.exists()


@contextmanager
def paused(server):
    """Stop a server for the length of a block."""
    server.stop()
    try:
        yield
    finally:
        server.start()
