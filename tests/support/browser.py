"""A report in headless Chromium, with no network."""

import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest


def _chromium(*arguments):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None and "ANNUUM_NEEDS_BROWSER" not in os.environ:
        pytest.skip("Chromium is not installed")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --window-size=700,900"
    line = [
        browser,
        *flags.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={Path.cwd() / 'profile'}",
    ]
    return subprocess.run([*line, *arguments], capture_output=True, text=True, timeout=120).stdout


def probe(report, body):
    """What an async function with this body returns, in the page. The page's own policy on scripts stays in force."""
    script = f"""
        const errors = [], part = (id) => document.getElementById(id);
        addEventListener("error", (event) => errors.push(event.message));
        const choose = (id, text) => {{
            part(id).selectedIndex = [...part(id).options].findIndex((option) => option.text === text);
            part(id).dispatchEvent(new Event("change"));
        }};
        onload = async () => {{
            const found = await (async () => {{ {body} }})().catch((error) => errors.push(String(error)));
            document.title = JSON.stringify({{ found, errors }});
        }};"""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = Path(report).read_text(encoding="utf-8").replace("script-src", f"script-src 'sha256-{digest}'", 1)
    Path("probed.html").write_text(page.replace("<style>", f"<script>{script}</script><style>", 1), encoding="utf-8")
    shown = _chromium("--virtual-time-budget=5000", "--dump-dom", Path("probed.html").absolute().as_uri())
    outcome = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown)[1]))
    assert outcome["errors"] == []
    return outcome["found"]


def printed_pages(report):
    _chromium("--print-to-pdf=report.pdf", Path(report).absolute().as_uri())
    return len(re.findall(rb"/Type\s*/Page\b", Path("report.pdf").read_bytes()))
