import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.parametrize("name", ["tankwise.service", "tankwise-fleet.service"])


def test_systemd_accepts_the_unit(need, repository, tmp_path, name):
    unit = tmp_path / name
    # `verify` wants the program to exist, and this machine need not have tankwise under /opt.
    text = (repository / "deploy" / unit.name).read_text()
    unit.write_text(text.replace("/opt/tankwise/current/bin/tankwise", sys.executable))
    result = subprocess.run([need("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert unit.name not in result.stderr  # a misspelt setting is only a warning


def test_the_unit_is_hardened(need, repository, name):
    command = [need("systemd-analyze"), "security", "--offline=true", repository / "deploy" / name]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(rf"exposure level for {name}: ([\d.]+)", report)[1]) <= 2.5
