"""Exit with 0 if the service in this container is ready. The image has no curl."""

import http.client
import os
import ssl
import sys

port = int(os.environ["SARAMS_PORT"])
if os.environ.get("SARAMS_TLS_CERT"):
    # The certificate names the service's public address, and nothing secret is sent.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=4, context=context)
else:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=4)
try:
    connection.request("GET", "/ric/v1/health/ready")
    status = connection.getresponse().status
except (OSError, http.client.HTTPException) as error:
    sys.exit(f"No answer on port {port}: {error}")
sys.exit(0 if status == 200 else f"Not ready: status {status}")
