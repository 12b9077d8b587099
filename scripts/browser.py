"""Opening a local page in headless Chromium."""

import os
import shutil
import subprocess
from tempfile import TemporaryDirectory

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")

_FLAGS = (
    *("--headless", "--disable-gpu", "--hide-scrollbars", "--no-first-run", "--disable-sync"),
    *("--disable-quic", "--disable-background-networking", "--disable-component-update"),
)


def browse(page, *flags):
    """Return what the browser prints."""
    if os.name == "posix" and os.geteuid() == 0:  # its sandbox refuses to start as root
        flags = *flags, "--no-sandbox"
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [BROWSER, *_FLAGS, *flags, f"--user-data-dir={profile}", page.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
