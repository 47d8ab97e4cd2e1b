"""Exit with 0 if the service that the HALFBEAM_* variables describe is ready."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

host = os.environ.get("HALFBEAM_HOST") or "127.0.0.1"
host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
port = int(os.environ.get("HALFBEAM_PORT") or 8765)

if os.environ.get("HALFBEAM_TLS_CERT"):
    # The certificate is for the service's outside name, and nothing secret is sent.
    unverified = ssl.create_default_context()
    unverified.check_hostname = False
    unverified.verify_mode = ssl.CERT_NONE
    connection = HTTPSConnection(host, port, timeout=4, context=unverified)
else:
    connection = HTTPConnection(host, port, timeout=4)

try:
    connection.request("GET", "/readyz")
    status = connection.getresponse().status
except (OSError, HTTPException) as error:
    sys.exit(f"{host}:{port} does not answer: {error}")
sys.exit(0 if status == 200 else f"/readyz answers {status}")
