import json

import pytest


@pytest.fixture
def doctor():
    """Runs `ledctl doctor --json` on a virtual Pi, and gives the findings by check."""

    def doctor(pi, config, **options):
        path = pi.folder / "ledd.toml"
        path.write_text(config)
        result = pi.run("ledctl", "doctor", "--config", path, "--json", **options)
        assert result.stdout, result.stderr
        report = json.loads(result.stdout)
        has_fault = any(finding["level"] == "fault" for finding in report["findings"])
        assert (result.returncode, report["ok"]) == (int(has_fault), not has_fault)
        return {finding["check"]: finding for finding in report["findings"]}

    return doctor
