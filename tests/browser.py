"""Headless Chromium on one local page. It resolves no host."""

import os
import shutil
import subprocess
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NOBODY = 65534


def visit(page, folder, *flags):
    """Open this HTML. Chromium works in `folder`, which must be new and reachable by any user."""
    file = Path(folder, "page.html")
    file.write_text(page, "utf-8")
    user = {}
    if os.name == "posix" and os.geteuid() == 0:  # Chromium's sandbox needs an ordinary user
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        for path in (folder, file):
            os.chown(path, NOBODY, NOBODY)
    always = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={folder}/profile",
    ]
    return subprocess.run(
        [CHROMIUM, *always, *flags, file.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=180,
        cwd=folder,
        env={"PATH": os.environ["PATH"], "HOME": folder},
        **user,
    )
