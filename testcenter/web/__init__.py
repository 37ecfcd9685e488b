"""What the service offers over HTTP: the site, a JSON API, and uploads."""

from testcenter.service.settings import Settings
from testcenter.web.serving import serve, serve_once

__all__ = ["Settings", "serve", "serve_once"]
